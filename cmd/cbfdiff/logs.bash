# Shared by cbfdiff's tests: a clean log of a small system, and ways to judge other forms of it.
load ../../testdata/helpers

ARM=$TESTDATA/logs/arm.json

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    awk 'BEGIN {
        print "t,theta,omega,u"
        for (k = 0; k < 40; k++) {
            t = k / 100
            printf "%.2f,%.4f,%.4f,%.4f\n", t, 3 * t * t - 0.25, 6 * t, cos(k)
        }
    }' >clean.csv
    arm clean.csv >expected.csv
}

arm() {
    cbfdiff -c "$ARM" "$@"
}

# Standard input must give the clean log's dataset, byte for byte, with no damage.
same() {
    arm --strict "$@" >got.csv 2>said.txt || { cat said.txt && false; }
    diff expected.csv got.csv
}

# The same, but for rounding in a conversion.
near() {
    arm --strict "$@" >got.csv 2>said.txt || { cat said.txt && false; }
    [ "$(wc -l <got.csv)" = "$(wc -l <expected.csv)" ]
    paste -d, expected.csv got.csv | awk -F, 'NR > 1 {
        for (i = 1; i <= NF / 2; i++)
            if ($i "" != $(i + NF / 2) "" &&
                ($i !~ /[0-9]/ || $(i + NF / 2) !~ /[0-9]/ || ($i - $(i + NF / 2)) ^ 2 > 1e-18)) {
                print "column " i ": " $0
                exit 1
            }
    }'
}

# Standard input must be refused, with a message that holds the first argument.
refused() {
    local status=0
    arm "${@:2}" >got.csv 2>said.txt || status=$?
    [ "$status" = 1 ]
    [ ! -s got.csv ]
    said "$1"
}

said() {
    grep -qF -- "$1" said.txt || { cat said.txt && false; }
}

# Rewrites the clean log under a new header, each row by an awk expression in t, theta, omega, u.
recast() {
    [ -z "$1" ] || printf '%s\n' "$1"
    awk -F, -v OFS=, -v OFMT=%.17g -v CONVFMT=%.17g "
        BEGIN { deg = 45 / atan2(1, 1) }
        NR > 1 { t = \$1; theta = \$2; omega = \$3; u = \$4; k = NR - 2; $2 }" clean.csv
}

# Standard input must give the clean dataset less the rows at the times given, in hundredths.
lacks() {
    arm >got.csv 2>said.txt
    awk -F, -v gone=" $* " 'NR == 1 || !index(gone, " " int($2 * 100 + 0.5) " ")' expected.csv |
        diff - got.csv
}
