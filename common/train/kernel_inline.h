/* How a kernel's functions are compiled. TARGET names its instruction set. */
#ifndef TRAIN_KERNEL_INLINE_H
#define TRAIN_KERNEL_INLINE_H

#if defined(__SANITIZE_ADDRESS__)
#define KERNEL_SANITIZED
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define KERNEL_SANITIZED
#endif
#endif

/* Not inlined, so that a pass of one sample does not pay to set up their frames. */
#define SEPARATE static TARGET __attribute__((noinline))

/* With a check on every access, the unrolled code would take minutes to compile. */
#ifdef KERNEL_SANITIZED
#define INLINE static inline TARGET
#define UNROLL
#else
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLL _Pragma("GCC unroll 32")
#endif

#endif
