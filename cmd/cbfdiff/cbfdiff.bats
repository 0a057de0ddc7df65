#!/usr/bin/env bats
# shellcheck disable=SC2016 # $1 and ${name} are columns here

load logs

# theta is t to the power given, at uneven times.
uneven() {
    awk -v power="$1" 'BEGIN {
        print "t,theta,omega,u"
        for (k = 0; k < 40; k++) {
            t += 0.01 + 0.006 * sin(k * k)
            printf "%.17g,%.17g,0,0\n", t, t ^ power
        }
    }'
}

# The dataset must have this many rows, each with rate_theta as the awk expression in t and dt.
rate_is() {
    awk -F, "NR > 1 { t = \$2; dt = \$3; rows++; bad += (\$10 - ($2)) ^ 2 > 1e-20 }
             END { exit bad || rows != $1 }"
}

runs() {
    arm --strict "$@" | sed 1d | cut -d, -f1 | uniq -c | xargs
}

@test "the dataset's columns and values" {
    printf 't,theta,omega,u\n0,1,2,3\n0.5,2,4,5\n' | arm >got.csv
    diff - got.csv <<END
run,t,dt,theta,omega,u,h_speed,hdot_speed,hdot_nominal_speed,rate_theta,rate_omega
1,0,0.5,1,2,3,7,-4,-6,2,4
END
}

@test "each scheme is exact on uneven steps, up to its order" {
    uneven 2 | arm --strict | rate_is 39 '2 * t + dt'
    uneven 2 | arm --strict --scheme central | rate_is 38 '2 * t'
    uneven 2 | arm --strict --scheme savgol | rate_is 34 '2 * t'
    uneven 5 | arm --strict --scheme savgol --window 11 --degree 5 | rate_is 30 '5 * t ^ 4'
}

@test "savgol has the classic weights on even steps" {
    recast t,theta,omega,u 'if (k < 9) print t, 0, k == 4, 0' | arm --scheme savgol --window 5 |
        awk -F, 'NR > 1 { printf "%d ", $11 + ($11 < -1 ? -0.5 : 0.5) }' >got.txt
    [ "$(cat got.txt)" = '20 10 0 -10 -20 ' ]
}

@test "--method paper makes the scheme central, unless one is given" {
    arm --method paper clean.csv | diff - <(arm --scheme central clean.csv)
    same --method paper --scheme forward clean.csv
    same --method guarded clean.csv
}

@test "a file, a header, a run value or time going back starts a run" {
    recast run,t,theta,omega,u 'print 1, $0' >one.csv
    [ "$(runs one.csv one.csv)" = '39 1 39 2' ]
    [ "$(cat one.csv one.csv one.csv | runs)" = '39 1 39 2 39 3' ]
    [ "$(sed 1d one.csv | cat one.csv - | runs)" = '39 1 39 2' ]
    [ "$(recast run,t,theta,omega,u 'print k < 10 ? 7 : k < 30 ? 9 : 2, $0' | runs)" = '9 7 19 9 9 10' ]
    [ "$(recast run,t,theta,omega,u 'print k < 10 ? "left" : "right", $0' | runs)" = '9 1 29 2' ]
    [ "$(sed '22i t,theta,omega,u' clean.csv | runs)" = '19 1 19 2' ]
}

@test "cat joins files of different forms" {
    { printf 'Second try\n' && recast 'u,omega,theta,t' 'print u, omega, theta, t' | tr ,. ';,'; } >other.csv
    cat clean.csv other.csv | arm --strict | diff - <(arm clean.csv clean.csv)
}

@test "the stored trajectory still gives the stored dataset" {
    arm --strict "$TESTDATA/formats/trajectory-1.csv" | diff - "$TESTDATA/formats/dataset-1.csv"
}

@test "wrong usage" {
    run -2 cbfdiff clean.csv
    run -2 arm --scheme spline clean.csv
    run -2 arm --window 5 clean.csv
    run -2 arm --scheme savgol --window 4 clean.csv
    run -2 arm --dt 0.01 --map 't=$1' clean.csv
    run -0 cbfdiff --help
    [[ $output == *--scheme* ]]
}
