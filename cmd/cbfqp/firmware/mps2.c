/* Firmware for qemu's Cortex-M4 board, mps2-an386. It controls one run of a device with the
 * exported filter, over two files of the host, and counts the instructions and the stack of each
 * step.
 *
 * usage: mps2 FROM-DEVICE TO-DEVICE SEED SWITCHES
 *
 * With a negative number of switches a second, the system's controller gives the commands. */
#include "filter.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

/* NOLINTBEGIN(performance-no-int-to-ptr): the board's registers */
#define COPROCESSORS (*(volatile uint32_t *)0xE000ED88)
#define TIMER ((volatile uint32_t *)0x40000000) /* control, value and reload; it counts down */
/* NOLINTEND(performance-no-int-to-ptr) */

/* The timer ticks at 25 MHz, and under -icount shift=6 an instruction takes 64 ns. */
enum { TICKS = 8, INSTRUCTIONS = 5, PAINT = 0x5AFE5AFE };

typedef struct {
    unsigned long rows, changed, infeasible, most, stack;
    double sum, share; /* of the instructions; the most of what the meter charged for a step */
} Tally;

enum { LONGEST_LINE = 1 << 18 };

static cbf_filter filter;

void _start(void); /* NOLINT(bugprone-reserved-identifier): the C library's */

static void reset(void)
{
    COPROCESSORS |= 0xFU << 20;
    TIMER[2] = UINT32_MAX;
    TIMER[0] = 1;
    _start();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*reset)(void);
} vectors = {0x20400000, reset};

static double draw(uint64_t *seed)
{
    *seed = *seed * 6364136223846793005U + 1442695040888963407U;
    return (double)(*seed >> 40) / (1 << 24);
}

__attribute__((noinline)) static cbf_status step(cbf_real t, const cbf_real *state,
                                                 const cbf_real *desired, cbf_real *input)
{
    return cbf_step(&filter, t, state, desired, input);
}

static void count_step(Tally *tally, cbf_real t, const cbf_real *state, const cbf_real *desired,
                       cbf_real *input)
{
    uint32_t ticks = TIMER[1];
    cbf_status status = step(t, state, desired, input);
    ticks -= TIMER[1];
    unsigned long count = (unsigned long)((uint64_t)ticks * INSTRUCTIONS / TICKS);
    double charged = (double)(cbf_private_constant.cost.budget - filter.work.meter.left);
    tally->rows++;
    tally->changed += status != CBF_PASS;
    tally->infeasible += status == CBF_INFEASIBLE;
    tally->most = count > tally->most ? count : tally->most;
    tally->sum += (double)count;
    tally->share = fmax(tally->share, (double)count / charged);
}

/* Paints the stack below this frame, and later finds how much of that the steps have spoiled. The
 * C library's own use is painted over after each. */
static inline __attribute__((always_inline)) void paint_stack(unsigned long bytes)
{
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (unsigned long word = 1; word <= bytes / 4; word++)
        *(top - word) = PAINT;
}

static inline __attribute__((always_inline)) unsigned long spoiled_stack(unsigned long bytes)
{
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    while (bytes > 0 && *(top - bytes / 4) == PAINT)
        bytes -= 4;
    return bytes;
}

#ifdef CLOUDS /* for each: {its most points, the numbers in one}, */
/* Hands over each cloud of the row that has a point. `cell` is at the comma before the first. */
static void take_clouds(char *cell)
{
    static const struct {
        long points, width;
    } clouds[] = {CLOUDS};
    static cbf_real numbers[LONGEST_LINE / 2];
    for (int cloud = 0; cloud < (int)(sizeof clouds / sizeof *clouds); cloud++) {
        long count = 0;
        for (long k = 0; k < clouds[cloud].points * clouds[cloud].width && *cell == ','; k++) {
            const char *first = cell + 1;
            numbers[count] = (cbf_real)strtod(first, &cell);
            count += cell != first;
        }
        if (count > 0)
            cbf_cloud(&filter, cloud, numbers, count / clouds[cloud].width);
    }
}
#else
#define take_clouds(cell)
#endif

int main(int argc, char **argv)
{
    FILE *to = argc == 5 ? fopen(argv[2], "w") : NULL, *from = to ? fopen(argv[1], "r") : NULL;
    static char line[LONGEST_LINE];
    if (!from || fputs("#start\n", to) < 0 || fflush(to) != 0 || !fgets(line, sizeof line, from))
        return 1;
    uint64_t seed = strtoul(argv[3], NULL, 10) * 0x9E3779B97F4A7C15U;
    double switches = strtod(argv[4], NULL);
    cbf_real state[CBF_STATES], desired[CBF_INPUTS], input[CBF_INPUTS];
    Tally tally = {0};
    while (fgets(line, sizeof line, from) && line[0] != '#') {
        char *cell;
        cbf_real t = (cbf_real)strtod(line, &cell);
        fprintf(to, "%.*s", (int)(cell - line), line);
        for (int i = 0; i < CBF_STATES; i++)
            state[i] = (cbf_real)strtod(cell + 1, &cell);
        take_clouds(cell);
        if (tally.rows == 0 || draw(&seed) < switches * (double)CBF_DT)
            for (int j = 0; j < CBF_INPUTS; j++)
                desired[j] = (draw(&seed) < 0.5 ? cbf_private_constant.lower
                                                : cbf_private_constant.upper)[j];
        paint_stack(2 * CBF_MOST_STACK);
        count_step(&tally, t, state, switches < 0 ? NULL : desired, input);
        unsigned long stack = spoiled_stack(2 * CBF_MOST_STACK);
        tally.stack = stack > tally.stack ? stack : tally.stack;
        for (int j = 0; j < CBF_INPUTS; j++)
            fprintf(to, ",%.9g", (double)input[j]);
        fputc('\n', to);
        fflush(to);
    }
    printf("%lu,%lu,%lu,%.0f,%lu,%.3f,%lu\n", tally.rows, tally.changed, tally.infeasible,
           tally.sum / (double)tally.rows, tally.most, tally.share, tally.stack);
    return 0;
}
