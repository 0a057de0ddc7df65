/* A STAND-IN for the Arduino core, for the tests: only what sketch.ino calls, and some of the
 * macros with which the real one takes common names. Behind the pins is a cart whose knob is turned
 * fully up. It prints how far that went. Its converter has 12 bits until it is told otherwise, as
 * an ESP32's has, and a reading takes STAND_IN_SLOW microseconds. */
#ifndef STAND_IN_ARDUINO_H
#define STAND_IN_ARDUINO_H

#include <math.h>
#include <stdio.h>

#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define abs(x) ((x) > 0 ? (x) : -(x))
#define sq(x) ((x) * (x))
#define bit(b) (1UL << (b))
#define PI 3.141592653589793
#define LOW 0
#define HIGH 1
#define INPUT 0
#define OUTPUT 1
#define DEFAULT 1
#ifndef STAND_IN_SLOW
#define STAND_IN_SLOW 0
#endif

enum { LED_BUILTIN = 13, A0, A1, A2 };

static unsigned long stand_in_clock;
static int stand_in_pin[A0], stand_in_bits = 12;
static double stand_in_x, stand_in_v;

inline unsigned long micros()
{
    return stand_in_clock;
}

inline void pinMode(int, int)
{
}

inline void digitalWrite(int pin, int level)
{
    stand_in_pin[pin] = level;
}

inline void analogWrite(int pin, int duty)
{
    stand_in_pin[pin] = duty;
}

inline void analogReadResolution(int bits)
{
    stand_in_bits = bits;
}

inline int analogRead(int pin)
{
    stand_in_clock += STAND_IN_SLOW;
    double share = pin == A1 ? stand_in_x / 2 : pin == A2 ? stand_in_v / 4 : 1;
    return static_cast<int>(lround(((1 << stand_in_bits) - 1) / 2.0 * (1 + fmin(share, 1))));
}

void setup();
void loop();

int main()
{
    double farthest = 0;
    for (setup(); stand_in_clock < 6000000; stand_in_clock += 100) {
        loop();
        stand_in_v += 1e-4 * (stand_in_pin[8] ? -5 : 5) * stand_in_pin[9] / 255;
        stand_in_x += 1e-4 * stand_in_v;
        farthest = fmax(farthest, stand_in_x);
    }
    printf("%g\n", farthest);
}

#endif
