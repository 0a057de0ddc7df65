/* The checker, on plans that are written by hand for a point mass in a plane. */
#include "base/check.h"
#include "control/policy.h"
#include "filter/planner.h"
#include "model/programs.h"
#include "model/workspace.h"

static const double dt = 0.001, seconds = 4;

static CbfWork work;
static const CbfFilter *filter;

/* It brakes along x at that rate until it is at rest, or for the whole horizon, with no feedback.
 */
static CbfVerdict judge(double x, double y, double speed, double braking)
{
    CbfPlan *plan = &work.planner.draft;
    double state[] = {x, y, speed, 0}, u[2];
    cbf_reset(filter, &work);
    cbf_observe(filter, &work, 0, state);
    cbf_answer(filter, &work, work.fallback, u);

    plan->horizon = seconds;
    cbf_lay_spans(filter, plan);
    cbf_clear(plan->gain, cbf_end(filter) * 2 * 6);
    for (int knot = 0; knot < cbf_end(filter); knot++) {
        double span = plan->reference.span[knot], *held = CBF_HELD(filter, &plan->reference, knot);
        held[0] = -fmin(braking, speed / span);
        held[1] = 0;
        speed += held[0] * span;
    }
    CHECK(cbf_judge_draft(filter, &work, work.point));
    return plan->verdict;
}

static void a_stop_short_of_the_wall_passes(void)
{
    CbfVerdict verdict = judge(8, 0, 1, 0.5);
    CHECK(verdict.passes && verdict.is_safe && verdict.shortfall < 0);
    CHECK_NEAR(work.planner.rollout->least[0].h, 1, 0.01);
}

static void one_past_it_fails_and_names_it(void)
{
    CbfVerdict verdict = judge(9.1, 0, 1, 0.5);
    CHECK(!verdict.passes && !verdict.is_safe && verdict.shortfall > 0 && verdict.barrier == 0);
}

static void one_within_the_margin_is_only_safe(void)
{
    CbfVerdict verdict = judge(8.985, 0, 1, 0.5);
    CHECK(!verdict.passes && verdict.is_safe);
}

static void one_that_needs_all_of_the_input_backs_no_proposal(void)
{
    const double coast[2] = {0};
    CHECK(judge(8, 0, 1, 0.85).passes && cbf_try_effort(filter, &work, coast));
    CHECK(judge(9.42, 0, 1, 1).passes && !cbf_try_effort(filter, &work, coast));
}

static void one_that_still_brakes_at_its_end_fails_far_from_the_wall(void)
{
    CbfVerdict verdict = judge(-9, 0, 3.3, 0.8);
    CHECK(!verdict.is_safe && verdict.shortfall < 0);
}

static void a_slow_drift_meets_the_wall_on_the_tail(void)
{
    CHECK(judge(5, 0, 0.1, 0).passes);
    CHECK(!judge(9.4, 0, 0.1, 0).is_safe);
}

/* The post is far thinner than the way between two nodes. Each start meets it at another place. */
static void no_span_steps_over_a_post(void)
{
    for (int k = 0; k < 200; k++) {
        double x = -0.025 - 3.8 * pow(k / 200., 3);
        CbfVerdict hit = judge(x, 5.005, 2, 0.5), miss = judge(x, 5.5, 2, 0.6);
        CHECK(!hit.is_safe && hit.barrier == 3 && hit.shortfall > 0);
        CHECK(miss.passes);
    }
}

/* The way into the well is no steeper before its last span than within it. */
static void nor_over_a_dip_that_follows_a_shoulder(void)
{
    for (int k = 0; k < 200; k++) {
        CbfVerdict verdict = judge(-0.5 - 2.5 * k / 200, -5, 2, 0.6);
        CHECK(!verdict.is_safe && verdict.barrier == 5 && verdict.shortfall > 0);
    }
}

static void a_robot_outside_may_go_no_deeper(void)
{
    CHECK(judge(10.5, 0, 0, 0).passes);
    CHECK(!judge(10.5, 0, 0.1, 0.5).is_safe);
}

static void a_barrier_with_no_value_fails(void)
{
    CbfVerdict verdict = judge(-2, -9.5, 2, 0.6);
    CHECK(!verdict.is_safe && verdict.barrier == 4 && isinf(verdict.shortfall));
}

int main(void)
{
    Error error;
    Pool pool = {0};
    char text[1024];
    snprintf(text, sizeof text,
             "{\"format\": \"system/1\", \"states\": [\"x\", \"y\", \"vx\", \"vy\"],"
             " \"inputs\": [\"a\", \"b\"], \"limits\": {\"a\": [-1, 1], \"b\": [-1, 1]},"
             " \"dynamics\": {\"x\": \"vx\", \"y\": \"vy\", \"vx\": \"a\", \"vy\": \"b\"},"
             " \"barriers\": {\"wall\": {\"h\": \"10 - x\"}, \"back\": {\"h\": \"10 + x\"},"
             " \"sides\": {\"h\": \"10 - abs(y)\"},"
             " \"post\": {\"h\": \"sqrt(x^2 + (y - 5)^2) - 0.02\"},"
             " \"pit\": {\"h\": \"sqrt(x^2 + (y + 9.5)^2 - 1)\"},"
             " \"well\": {\"h\": \"1 - 1.02*exp(-16*(x^2 + (y + 5)^2))\"}}, \"dt\": %g}",
             dt);
    PolicySettings settings = {.method = CBF_GUARDED, .no_adapt = true};
    System *system = system_from_text("test", text, &error);
    Policy *policy = system ? policy_new(system, NULL, &settings, &error) : NULL;
    if (!policy)
        return 1;
    Programs programs = programs_new(policy->programs, policy->given, &pool);
    filter = &policy->filter;
    work.context = &programs;
    size_work(&work, filter, policy->hoisted.count, &pool);

    RUN(a_stop_short_of_the_wall_passes);
    RUN(one_past_it_fails_and_names_it);
    RUN(one_within_the_margin_is_only_safe);
    RUN(one_that_needs_all_of_the_input_backs_no_proposal);
    RUN(one_that_still_brakes_at_its_end_fails_far_from_the_wall);
    RUN(a_slow_drift_meets_the_wall_on_the_tail);
    RUN(no_span_steps_over_a_post);
    RUN(nor_over_a_dip_that_follows_a_shoulder);
    RUN(a_robot_outside_may_go_no_deeper);
    RUN(a_barrier_with_no_value_fails);
    pool_free(&pool);
    policy_free(policy);
    system_free(system);
    return check_done();
}
