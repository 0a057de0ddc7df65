#include "base/number_powers.h"

/* Room for 5^324, and for 128 bits of 1/5^342. */
enum { LIMBS = 32, LIMB_BITS = 32, WIDE_LIMBS = 4 };

/* A long whole number, least limb first. */
typedef struct {
    uint32_t limb[LIMBS];
    int top; /* the highest limb that is not zero */
} Long;

Wide powers_of_ten[GREATEST_POWER - LEAST_POWER + 1];

static Wide leading_bits(const Long *number)
{
    int shift = __builtin_clz(number->limb[number->top]);
    uint64_t part[WIDE_LIMBS];
    for (int i = 0; i < WIDE_LIMBS; i++) {
        int at = number->top - i;
        uint64_t pair = (uint64_t)number->limb[at] << LIMB_BITS | number->limb[at - 1];
        part[i] = pair << shift >> LIMB_BITS;
    }
    return (Wide){part[0] << LIMB_BITS | part[1], part[2] << LIMB_BITS | part[3]};
}

static void multiply_by_five(Long *number)
{
    uint64_t carry = 0;
    for (int i = 0; i <= number->top; i++, carry >>= LIMB_BITS) {
        carry += 5 * (uint64_t)number->limb[i];
        number->limb[i] = (uint32_t)carry;
    }
    if (carry)
        number->limb[++number->top] = (uint32_t)carry;
}

static void divide_by_five(Long *number)
{
    uint64_t rest = 0;
    for (int i = number->top; i >= 0; i--, rest %= 5) {
        rest = rest << LIMB_BITS | number->limb[i];
        number->limb[i] = (uint32_t)(rest / 5);
    }
    number->top -= number->limb[number->top] == 0;
}

/* Powers of five have the same bits as powers of ten. Working them out takes some microseconds,
 * and is done before any thread starts. */
__attribute__((constructor)) static void fill_powers(void)
{
    Long rising = {.limb[WIDE_LIMBS] = 1, .top = WIDE_LIMBS};
    for (int power = 0; power <= GREATEST_POWER; power++) {
        powers_of_ten[power - LEAST_POWER] = leading_bits(&rising);
        multiply_by_five(&rising);
    }
    Long falling = {.limb[LIMBS - 1] = 1, .top = LIMBS - 1};
    for (int power = -1; power >= LEAST_POWER; power--) {
        divide_by_five(&falling);
        powers_of_ten[power - LEAST_POWER] = leading_bits(&falling);
    }
}
