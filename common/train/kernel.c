#include "train/kernel.h"

#ifdef __x86_64__
#include <xmmintrin.h>

int kernel_list(const Kernel *kernels[KERNEL_KINDS])
{
    int count = 0;
    kernels[count++] = &kernel_plain;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        kernels[count++] = &kernel_avx2;
    if (__builtin_cpu_supports("avx512f"))
        kernels[count++] = &kernel_avx512;
    return count;
}

unsigned kernel_enter(void)
{
    unsigned saved = _mm_getcsr();
    _mm_setcsr(saved | _MM_FLUSH_ZERO_ON);
    return saved;
}

void kernel_leave(unsigned saved)
{
    _mm_setcsr(saved);
}

#else

int kernel_list(const Kernel *kernels[KERNEL_KINDS])
{
    kernels[0] = &kernel_plain;
    return 1;
}

unsigned kernel_enter(void)
{
    return 0;
}

void kernel_leave(unsigned saved)
{
    (void)saved;
}

#endif

const Kernel *kernel_fastest(void)
{
    const Kernel *kernels[KERNEL_KINDS];
    return kernels[kernel_list(kernels) - 1];
}
