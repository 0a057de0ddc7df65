/* An Arduino sketch for a 32-bit board: a knob commands the cart of cart.json, and the filter keeps
 * it off the wall. Make its header with
 *     cbfqp -c cart.json --emit-c --float --prefix cart --margin 0.01 --budget 800000 >cart.h
 * and choose pins that your board has free. It has not been run on a board. */
#include <Arduino.h>

#include "cart.h"

const int KNOB = A0, POSITION = A1, SPEED = A2, MOTOR = 9, REVERSE = 8;
const unsigned long PERIOD = 10000; // microseconds: the system's dt
const float MOST_INPUT = 5, MOST_POSITION = 2, MOST_SPEED = 4;
const int READ_BITS = 10; // an AVR's; other boards differ, so setup() asks for it
const int MOST_LATE = 10; // samples in a row

static cart_filter filter;
static unsigned long due, samples;
static int late;

// A pin's reading, from -most to most. One beyond the scale has no value, which stops the motor.
static float measure(int pin, float most)
{
    const float full = (1 << READ_BITS) - 1, count = static_cast<float>(analogRead(pin));
    return count <= full ? most * (2 * count / full - 1) : NAN;
}

static void drive(float input)
{
    digitalWrite(REVERSE, input < 0 ? HIGH : LOW);
    analogWrite(MOTOR, static_cast<int>(fabsf(input) / MOST_INPUT * 255 + 0.5f));
}

void setup()
{
#ifndef __AVR__
    analogReadResolution(READ_BITS);
#endif
    pinMode(MOTOR, OUTPUT);
    pinMode(REVERSE, OUTPUT);
    pinMode(LED_BUILTIN, OUTPUT);
    cart_reset(&filter);
    due = micros();
}

void loop()
{
    // A board that cannot keep up has no promise to keep: it stops the motor, and blinks.
    if (late > MOST_LATE) {
        drive(0);
        digitalWrite(LED_BUILTIN, micros() / 250000 % 2 ? HIGH : LOW);
        return;
    }
    if (static_cast<long>(micros() - due) < 0)
        return;
    due += PERIOD;
    const float state[CART_STATES] = {measure(POSITION, MOST_POSITION), measure(SPEED, MOST_SPEED)};
    float input = measure(KNOB, MOST_INPUT), t = static_cast<float>(samples++) * (PERIOD * 1e-6f);
    cart_filter_status status = cart_step(&filter, t, state, &input, &input);
    // A late answer is for a state that has passed.
    late = static_cast<long>(micros() - due) > 0 ? late + 1 : 0;
    if (late > 0) {
        cart_last_fallback(&filter, &input);
        cart_applied(&filter, &input);
    }
    drive(input);
    digitalWrite(LED_BUILTIN, status == CART_PASS ? LOW : HIGH);
}
