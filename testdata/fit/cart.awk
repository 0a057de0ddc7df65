# A dataset of cart.json, with exact rates, at scattered states and inputs. In truth dv/dt exceeds
# the nominal by (0.3 + 0.2 x) push - 0.1 brake - 0.4 v + 0.2. Set `runs` and `rows`, of each run.
function scatter(step) {
    return 2 * (count * sqrt(step) % 1) - 1
}

BEGIN {
    OFS = ","
    OFMT = "%.17g"
    print "run,t,dt,x,v,push,brake,h_speed,h_wall,hdot_speed,hdot_wall," \
        "hdot_nominal_speed,hdot_nominal_wall,rate_x,rate_v"
    for (count = 1; count <= runs * rows; count++) {
        x = scatter(2); v = scatter(3); push = scatter(5); brake = scatter(7)
        nominal = (push - brake) / 2
        rate = nominal + (0.3 + 0.2 * x) * push - 0.1 * brake - 0.4 * v + 0.2
        print int((count - 1) / rows), (count - 1) % rows / 100, 0.01, x, v, push, brake,
            2 - 0.5 * v * v, 3 - 2 * x, -v * rate, -2 * v, -v * nominal, -2 * v, v, rate
    }
}
