#!/usr/bin/env bats
load ../../testdata/helpers

# dx/dt = u, h = x, dt = 0.01
line() {
    segsim -c "$TESTDATA/formats/system-1-minimal.json" "$@"
}

# Writes plant.json from the members given.
plant() {
    echo "{\"format\": \"plant/1\", $1}" >plant.json
}

# Fails with the status given, writes no data, and says the text on standard error.
refuses() {
    local want=$1 text=$2 got=0
    shift 2
    "$@" >out 2>err || got=$?
    cat err
    [[ $got -eq $want && ! -s out && $(<err) == "segsim: "*"$text"* ]]
}

@test "a trajectory has its columns, and a row for each sample up to the duration" {
    segsim -c segway --runs 2 >out.csv
    [ "$(head -1 out.csv)" = run,t,x,v,theta,omega,u,u_des,h_tilt,status ]
    [ "$(wc -l <out.csv)" -eq 3003 ]
    [ "$(sed -n '2p;5p;1502p;1503p' out.csv | cut -d, -f1,2 | xargs)" = '1,0 1,0.006 1,3 2,0' ]
}

@test "the unfiltered Segway follows the reference trajectory" {
    segsim -c segway --no-filter --x0 x=0,v=0.2,theta=0.2,omega=0.1 >out.csv
    awk -F, 'NR == FNR { want[$1] = $0; next }
        $2 in want {
            split(want[$2], w)
            for (i = 2; i <= 5; i++) good += (w[i] - $(i + 1))^2 < 1e-10
        }
        END { exit good != 12 }' - out.csv <<-EOF
		0.5,0.1159916617,-0.1294007896,0.1092848750,0.2540884755
		1,0.0924747406,0.0050537135,0.1432411965,-0.0177784711
		3,0.0967201994,0.0008925686,0.1383215586,0.0000140831
	EOF
}

@test "the bytes depend on the seed and not on the threads" {
    plant '"noise": {"v": 0.002}, "quantum": {"x": 0.001}, "delay": 1'
    local options=(-c segway --set duration=1 --plant plant.json --plant-seed 3 --dither 0.02)
    segsim "${options[@]}" --runs 40 --threads 1 >one.csv
    segsim "${options[@]}" --runs 40 --threads 5 | cmp - one.csv
    segsim "${options[@]}" --runs 2 | cmp - <(head -1003 one.csv)
    segsim "${options[@]}" --runs 2 --seed 2 >other.csv
    run -1 cmp -s other.csv <(head -1003 one.csv)
}

@test "runs too long to hold back still come out in order" {
    line --set duration=1600 --set 'initial.x=[1,2]' --no-filter --runs 2 --threads 1 | cksum >one
    line --set duration=1600 --set 'initial.x=[1,2]' --no-filter --runs 2 --threads 2 | cksum >two
    cmp one two
}

@test "the summary agrees with the trajectory" {
    local options=(-c segway --plant segway-bench --method paper --runs 3)
    segsim "${options[@]}" --summary >summary.csv
    [ "$(head -1 summary.csv)" = run,rows,min_h,unsafe_rows,filtered_rows,infeasible_rows ]
    segsim "${options[@]}" | awk -F, -v OFS=, 'NR > 1 {
            if (!rows[$1]++ || $9 < least[$1] + 0) least[$1] = $9
            unsafe[$1] += $9 < 0
            count[$1, $10]++
        }
        END {
            for (r = 1; r <= 3; r++)
                print r, rows[r], least[r], unsafe[r], count[r, "filtered"] + 0, count[r, "infeasible"] + 0
        }' | diff - <(tail -n +2 summary.csv)
}

@test "the summary judges the true state, and the trajectory shows the measured one" {
    plant '"noise": {"x": 1}'
    line --plant plant.json --x0 x=0.5 --no-filter --check | awk -F, '$6 < 0 { n++ } END { exit n < 100 }'
    [ "$(line --plant plant.json --x0 x=0.5 --no-filter --summary | tail -1)" = 1,1001,0.5,0,0,0 ]
}

@test "--approach gives the least ratio over the barriers" {
    line --set 'barriers.roof.h=1000*(4 - x)' --set controller.u=1 --set duration=2 --x0 x=1 \
        --no-filter --approach >out.csv
    [[ $(head -1 out.csv) == *,infeasible_rows,closest ]]
    line --set 'barriers.roof.h=1000*(3.5 - x)' --set controller.u=1 --set duration=2 --x0 x=1 \
        --no-filter --approach | awk -F, 'END { exit ($7 - 0.2)^2 > 1e-18 }'
    awk -F, 'END { exit ($7 - 1/3)^2 > 1e-18 }' out.csv
}

@test "--check exits with 3 only after an unsafe run, and the output is whole" {
    run -0 line --set controller.u=-1 --x0 x=1 --check
    run -0 line --set controller.u=-1 --x0 x=1 --no-filter
    run -3 --separate-stderr line --set controller.u=-1 --x0 x=1 --no-filter --check
    [ "${#lines[@]}" -eq 1002 ]
}

@test "a diverging run ends, counts as unsafe, and the next one follows" {
    plant '"dynamics": {"x": "x^2"}'
    line --plant plant.json --x0 x=1.5 --runs 2 --summary >out.csv 2>err
    [ "$(tail -n +2 out.csv | xargs)" = '1,67,-inf,1,0,0 2,67,-inf,1,0,0' ]
    grep 'run 2 diverged after t = 0.66' err
    run -3 line --plant plant.json --x0 x=1.5 --check
}

@test "a plant changes the physics, and not the barrier or the controller" {
    plant '"parameters": {"theta_e": 1, "theta_max": 5, "c": 0}'
    segsim -c segway --plant plant.json | cmp - <(segsim -c segway)
    segsim -c segway --plant segway-bench >bench.csv
    segsim -c segway >nominal.csv
    [ "$(sed -n 2p bench.csv)" = "$(sed -n 2p nominal.csv)" ]
    [ "$(sed -n 3p bench.csv)" != "$(sed -n 3p nominal.csv)" ]
}

@test "a row holds the input as commanded, which a delay applies later" {
    plant '"delay": 1'
    line --plant plant.json --set dt=1 --set duration=2 --set controller.u=t+1 --no-filter |
        awk -F, 'NR > 1 { printf "%.6g,%s ", $3, $4 }' >out
    [ "$(<out)" = '0,1 0,2 1,3 ' ]
}

@test "--x0 fixes the states named and leaves the other draws alone" {
    segsim -c segway --set duration=0.01 >drawn.csv
    segsim -c segway --set duration=0.01 --x0 'x=-1, v=1/4' >fixed.csv
    [ "$(sed -n 2p fixed.csv | cut -d, -f3-6)" = "-1,0.25,$(sed -n 2p drawn.csv | cut -d, -f5,6)" ]
}

@test "every preset prints as a file that behaves the same" {
    segsim --presets >presets
    grep -x $'segway-bench\tplant' presets
    grep -x $'pendulum\tsystem' presets
    while read -r name; do
        segsim -c "$name" --print-system >plain.json
        segsim -c plain.json --set duration=0.5 --print-system >short.json
        segsim -c short.json | cmp - <(segsim -c "$name" --set duration=0.5)
    done < <(awk '$2 == "system" { print $1 }' presets)
    segsim -c segway-bench --print-system >bench.json
    segsim -c segway --plant bench.json | cmp - <(segsim -c segway --plant segway-bench)
}

@test "a drawn plant prints as a file that behaves the same" {
    segsim -c segway --plant segway-bench --plant-seed 7 --print-plant >drawn.json
    segsim -c segway --plant drawn.json | cmp - <(segsim -c segway --plant segway-bench --plant-seed 7)
}

@test "the pendulum's controller leaves the set unless it is filtered" {
    run -3 segsim -c pendulum --runs 5 --summary --check --no-filter
    run -0 segsim -c pendulum --runs 5 --summary --check
}

@test "wrong usage exits with 2" {
    refuses 2 'no system' segsim
    refuses 2 '--runs' segsim -c segway --runs 0
    refuses 2 'KEY=VALUE' segsim -c segway --set duration
    refuses 2 "did you mean 'theta'?" segsim -c segway --x0 thta=1
    refuses 2 'not a finite number' segsim -c segway --x0 v=nan
    refuses 2 'not NAME=VALUE' segsim -c segway --x0 1,2
    refuses 2 'to segrun' segsim -c segway --serve --no-filter
    refuses 2 'no summary' segsim -c segway --serve --summary
}

@test "a bad system or plant exits with 1 and names the cause" {
    : >empty.json
    segsim -c segway --print-system >whole.json
    head -c 300 whole.json >cut.json
    plant '"parameters": {"batery": 40}'
    refuses 1 'empty.json: the file is empty' segsim -c empty.json
    refuses 1 'cut.json:9: not valid JSON' segsim -c cut.json
    refuses 1 "did you mean 'segway'?" segsim -c segwya
    refuses 1 "expected 'system/1', not 'plant/1'" segsim -c plant.json
    refuses 1 "expected 'plant/1', not 'system/1'" segsim -c segway --plant whole.json
    refuses 1 "did you mean 'battery'?" segsim -c segway --plant plant.json
    refuses 1 'nothing to draw' line --plant-seed 1
    refuses 1 'initial_where' line --set 'initial.x=[0,1]' --set initial_where=-1
}

@test "a full disk and a closed pipe end every thread, with the cause" {
    run -1 bash -c 'segsim -c segway --runs 1000000 --threads 3 >/dev/full'
    [ "$output" = 'segsim: standard output: No space left on device' ]
    run -1 bash -o pipefail -c 'segsim -c segway --runs 1000000 --threads 3 | head -c 1 >first'
    [ "$output" = 'segsim: standard output: Broken pipe' ]
}
