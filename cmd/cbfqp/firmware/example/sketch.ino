/* An Arduino sketch for a 32-bit board: a knob commands the cart of cart.json, and the filter keeps
 * it off the wall. Make its header with
 *     cbfqp -c cart.json --emit-c --float --prefix cart --margin 0.01 >cart.h
 * It is tested against the stand-in for Arduino.h in this folder, not on a board. */
#include <Arduino.h>

#include "cart.h"

const int KNOB = A0, POSITION = A1, SPEED = A2, MOTOR = 9, REVERSE = 8;
const unsigned long PERIOD = 10000; // microseconds: the system's dt
const float MOST_INPUT = 5, MOST_POSITION = 2, MOST_SPEED = 4;

static cart_filter filter;
static unsigned long due, samples;

// A pin's reading, from -most to most.
static float measure(int pin, float most)
{
    return most * (static_cast<float>(analogRead(pin)) / 511.5f - 1);
}

void setup()
{
    pinMode(MOTOR, OUTPUT);
    pinMode(REVERSE, OUTPUT);
    pinMode(LED_BUILTIN, OUTPUT);
    cart_reset(&filter);
    due = micros();
}

void loop()
{
    if (static_cast<long>(micros() - due) < 0)
        return;
    due += PERIOD;
    const float state[CART_STATES] = {measure(POSITION, MOST_POSITION), measure(SPEED, MOST_SPEED)};
    float input = measure(KNOB, MOST_INPUT), t = static_cast<float>(samples++) * (PERIOD * 1e-6f);
    cart_filter_status status = cart_step(&filter, t, state, &input, &input);
    digitalWrite(REVERSE, input < 0 ? HIGH : LOW);
    analogWrite(MOTOR, static_cast<int>(fabsf(input) / MOST_INPUT * 255 + 0.5f));
    digitalWrite(LED_BUILTIN, status == CART_PASS ? LOW : HIGH);
}
