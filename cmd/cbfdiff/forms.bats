#!/usr/bin/env bats
# shellcheck disable=SC2016 # $1 and ${name} are columns here
# The forms that a log may take. Every tool reads through the same code.

load logs

@test "delimiters, padding and quotes" {
    tr , ';' <clean.csv | same
    tr , '\t' <clean.csv | same
    sed 's/,/ | /g' clean.csv | same
    sed 's/,/  \t /g; s/^/  /' clean.csv | same
    sed 's/,/ , /g; s/$/,/' clean.csv | same
    sed 's/[^,]*/"&"/g' clean.csv | same
    sed '1!s/,/ /g' clean.csv | same
    sed '1s/,/\t\t/; s/,/\t/g' clean.csv | same
    { echo 'sep=:' && tr , : <clean.csv; } | same
    tr , ';' <clean.csv | refused 'no header with theta' --delimiter comma
}

@test "decimal commas, and marks that could be either" {
    tr ,. ';,' <clean.csv | same
    tr ,. '\t,' <clean.csv | same
    tr ,. ' ,' <clean.csv | same
    sed 's/[^,]*/"&"/g' clean.csv | tr . , | same
    tr . , <clean.csv | refused 'the line has 8 cells, not 4'

    printf 't\ttheta\tomega\tu\n0\t1,250\t0\t0\n1\t0\t0\t0\n' >either.csv
    refused '--decimal' <either.csv
    [ "$(arm --decimal comma either.csv | cut -sd, -f4 | tail -1)" = 1.25 ]
    [ "$(arm --decimal point either.csv | cut -sd, -f4 | tail -1)" = 1250 ]
    [ "$(sed $'s/1,250/1\302\240250,5/' either.csv | arm | cut -d, -f4 | tail -1)" = 1250.5 ]
}

@test "encodings, line ends and the locale" {
    { printf '\357\273\277' && cat clean.csv; } | same
    iconv -t UTF-16 clean.csv | same
    iconv -t UTF-16BE clean.csv | same
    sed 's/$/\r/' clean.csv | iconv -t UTF-16LE | same
    tr '\n' '\r' <clean.csv | same
    head -c -1 clean.csv | same
    sed 's/,-/,−/g' clean.csv | same
    LC_ALL=de_DE.UTF-8 same clean.csv
    gzip <clean.csv | refused 'not text'
}

@test "titles, comments, blank rows and text in unused columns" {
    { printf 'Arm test, 3 May\nrate,100\n# t, theta and u\n,,,\n\n' && cat clean.csv; } | same
    sed '1s/^/# /; 5s/^/# a remark\n   \n/; $s/$/\n,,,/' clean.csv | same
    recast 'note,U,"Omega",THETA ,Time' 'print (k % 2 ? "NA" : "\"a, b\""), u, omega, theta, t' | same
    recast 't,theta,omega,u,note' 'print $0 (k == 3 ? ",\"two\nlines\"" : "")' | same
    { printf 'Gain,1,1,1\nOffset,0,0,0,0\n' && sed '1s/^/# columns: /' clean.csv; } | same
    { printf '1,2,3,4,5\n' && cat clean.csv; } | same --skip 1
}

@test "no header" {
    tail -n +2 clean.csv | same
    said 'taken as t,theta,omega,u'
    recast '' 'print 1, $0, 0, 0, "pass"' | same
    recast '' 'print u, theta, 7, omega, t' >bare.csv
    refused '--columns' <bare.csv
    same --columns u,theta,,omega,t bare.csv
    refused '--columns has 2 names' --columns u,t <bare.csv
    recast 'a,b,c,d' 'print' | refused 'no column theta, omega, u among: a, b, c, d'
}

@test "units in the header are converted, and it says so" {
    local row='print 10 * k, theta * deg, omega * deg, u' header
    for header in 't [ms],theta [deg],omega [deg/s],u [N m]' 'time_ms,theta_deg,omega_dps,u' \
        'Time (ms),Theta (°),Omega (°/s),U' 'timeMs,thetaDeg,omega in deg/s,u' \
        $'t,theta,omega,u\nms,deg,deg/s,-' $'ms,deg,deg/s,V\nt,theta,omega,u' \
        $'millis,theta (\xb0),omega/(\xb0/s),u'; do
        recast "$header" "$row" | near
        said 'converted to SI units and radians: theta from'
    done
    recast 't [ms],theta[deg],omega (deg/s),u [N m]' "$row" | tr , ' ' | near
    { recast $'t,theta,omega,u\nms,deg,deg/s,-' "$row" && cat clean.csv; } | arm 2>said.txt | tail -39 |
        cut -d, -f2- | diff - <(sed 1d expected.csv | cut -d, -f2-)
    recast 't (s),theta (rad),omega (rad/s),u (V)' 'print' | same
    [ ! -s said.txt ]
}

@test "a unit in doubt is refused or pointed out" {
    recast 't [ticks],theta,omega,u' 'print' | refused "'ticks' is not a known unit of time"
    recast 't,theta [Grad],omega,u' 'print' | refused 'theta=$2*pi/180'
    recast 't,pitch_deg_raw,omega,u' 'print' | refused 'is not known' --map 'theta=$2'
    recast $'t,theta,omega,u\nms,deg,deg/s' 'print' | tr , ' ' | refused '3 units for 4 columns'
    recast 't,pitch [deg],omega,u' 'print t, theta * deg, omega, u' >pitch.csv
    near --map 'theta=$2' pitch.csv
    near --map 'theta=$2*pi/180' pitch.csv
    [ ! -s said.txt ]
    arm --map 'theta=-$2' pitch.csv >got.csv 2>said.txt
    said "column 'pitch [deg]' is in deg"
    recast 't,theta,omega,u' 'print 10 * k, theta, omega, u' | arm >got.csv 2>said.txt
    said 'milliseconds'
}

@test "two columns that could be one name" {
    recast 't,theta,omega,u,theta' 'print $0, 1' | refused 'could be column 2'
    recast 't,theta,omega,u,U,T' 'print $0, 1, 2' | same
    recast 'Time,theta,omega,u,T' 'print $0, 21.5' | same
}

@test "names that differ only in case are kept apart" {
    sed 's/theta/T/g; s/omega/U/g' "$ARM" >own.json
    local header
    for header in t,T,U,u Time,T,U,u 't [s],T [K],/arm/U,u_V'; do
        recast "$header" print | cbfdiff -c own.json | sed 1d | diff - <(sed 1d expected.csv)
    done
    recast t,T,other,u_V print >lacking.csv
    run -1 cbfdiff -c own.json lacking.csv
    [[ $output == *'no column U '* ]]
}

@test "a state whose own name is a unit is not converted" {
    sed 's/theta/theta_deg/g; s/omega/rpm/g' "$ARM" >own.json
    recast 't,theta_deg [deg],rpm,u' print | cbfdiff -c own.json | sed 1d | diff - <(sed 1d expected.csv)
}

@test "calendar time keeps the step exactly" {
    local clock rest=', theta, omega, u'
    for clock in '"1797811200." sprintf("%02d", k)' '"1797811200" sprintf("%02d", k) "0"' \
        '"1797811200" sprintf("%02d", k) "0000123"' 'sprintf("1.797811200%02de+09", k)' \
        'sprintf("2026-12-21T10:15:30.%02d+01:00", k)' 'sprintf("21.12.2026 10:15:30.%02d", k)' \
        'sprintf(k < 20 ? "2026-12-31 23:59:59.%02d" : "2027-01-01 00:00:00.%02d", (k + 80) % 100)'; do
        recast 'timestamp,theta,omega,u' "print ($clock) $rest" | same
    done
    recast 'time,theta,omega,u' "print sprintf(\"2026-12-21 10:15:30.%02d\", k) $rest" | tr , ' ' | same
    recast 'secs,nsecs,theta,omega,u' "print \"1797811200\", k * 1e7 + 1 $rest" |
        same --map 't=secs+nsecs*1e-9'
}

@test "an export of rostopic echo -p" {
    recast '%time,field.header.seq,field.header.frame_id,field.theta,field.omega,field.effort0' \
        'print k * 1e7, k, "base", theta, omega, u' | same --map u=field.effort0
}

@test "an export of PlotJuggler, with the input on rows of its own" {
    recast '__time,/arm/cmd/data,/arm/state/omega,/arm/state/theta' '
        printf "%.3f,%s,,\n", 1797811200.5 + t - 0.004, u
        printf "%.3f,,%s,%s\n", 1797811200.5 + t, omega, theta' >export.csv
    arm --strict --map u=/arm/cmd/data export.csv 2>said.txt | cut -d, -f4-6 >got.csv
    cut -d, -f4-6 expected.csv | diff - got.csv
    said 'each input is held'
}

@test "states and inputs on different rows" {
    local header=t,theta,omega,u
    recast $header 'print t, theta, "", ""; print t, "", "", u; print t, "", omega, ""' | same

    recast $header 'print t, theta, omega, k % 4 ? "" : u' | arm >got.csv
    recast $header 'if (k % 4 == 0) held = u; print t, theta, omega, held' | arm | diff - got.csv

    recast $header 'print t, theta, omega, ""; print t + 0.001, "", "", u' >answers.csv
    same --input-lag 0.002 answers.csv
    arm answers.csv >got.csv 2>said.txt
    said '--input-lag'
    said 'answers.csv:2: u is empty, with no earlier value to hold; skipped 1 early row'
    [ "$(sed -n 2p got.csv | cut -d, -f2,6)" = 0.01,1 ]

    recast $header 'print t - 0.002, "", omega, u; print t, theta, "", ""' >topics.csv
    refused '--hold theta' <topics.csv
    same --hold omega topics.csv
}

@test "maps by name, number and other maps" {
    recast 'ms,/imu/pitch angle,rate,duty' 'print 10 * k, theta, omega, 400 * u' >log.csv
    near --map 'theta=${/imu/pitch angle}' --map omega=rate --map 'u=$4/400' --map t=ms log.csv
    near --map 'theta=/imu/pitch angle' --map 'omega=$3' --map 'u=half/200' --map half=duty/2 \
        --map 't=$1/1000' log.csv
    recast 't,omega,theta,u' 'print' | same --map theta=omega --map omega=theta
    cut -d, -f2- clean.csv | same --dt 0.01
    cut -d, -f2- clean.csv | refused '--dt'
}

@test "mistakes in maps" {
    refused "no column 'omeg'; did you mean 'omega'?" --map 'theta=2*omeg' <clean.csv
    recast t,a.b,omega,u print | refused 'write ${a.b}' --map 'theta=2*a.b'
    refused 'they are $1 to $4' --map 'theta=$5' <clean.csv
    refused '--map theta' --map 'theta=$2+' <clean.csv
    refused 'circle' --map theta=a+1 --map a=b+1 --map b=a+1 <clean.csv
    local map
    for map in thta=1 theta theta= 'omega=2*rate(theta)' 'theta=unwrap($2, 0)'; do
        run -2 arm --map "$map" clean.csv
    done
}

@test "unwrapped angles and derived rates" {
    recast 't,theta,omega,u' 'print t, theta - 8 * atan2(1, 1) * (k > 9), omega, u' |
        near --map 'theta=unwrap(theta)'
    recast 't,theta,omega,u' 'print t, theta + 5 * (k % 3), omega, u' |
        near --map 'theta=unwrap($2, 5)'
    sed -i '2d; $d' expected.csv
    recast 't,pitch,u' 'print t, theta * deg + 360 * (k > 9), u' |
        near --map 'omega=rate(theta)' --map 'theta=unwrap(pitch*pi/180)'
}
