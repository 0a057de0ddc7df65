# For tests of arms.

REACHER=$TESTDATA/urdf/reacher.urdf
PLANK=$TESTDATA/urdf/plank/urdf/plank.urdf
export REACHER PLANK

# usage: refused CAUSE [OPTION...] <URDF
refused() {
    run --separate-stderr timeout 60 segsim --from-urdf - "${@:2}"
    # shellcheck disable=SC2154
    echo "$status: $stderr"
    [[ $status == [12] && -z $output && $stderr == *"$1"* ]]
}

# usage: least PATTERN <TRAJECTORY. Of the columns that match.
least() {
    awk -F, -v pattern="$1" 'NR == 1 { for (i = 1; i <= NF; i++) if ($i ~ pattern) wanted[i]; next }
        { for (i in wanted) if ($i !~ /[0-9]/) bad = 1; else if (!seen++ || $i < least) least = $i }
        END { print "least"; if (seen) print bad ? "nan" : least }'
}

# usage: tip_height <TRAJECTORY. The least of the plank's tip, by its true shape.
tip_height() {
    awk -F, 'NR == 1 { for (i = 1; i <= NF; i++) at[$i] = i; next }
        { lift = $at["lift"]; both = lift + $at["elbow"]
          z = 0.3 + 0.4 * cos(lift) + 0.4 * cos(both) - 0.09 * sin(both)
          if (NR == 2 || z < least) least = z }
        END { print "height\n" least }'
}
