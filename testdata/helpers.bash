# Loaded by every .bats file: the built commands on PATH, and a scratch folder to work in.
bats_require_minimum_version 1.5.0

TOP=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
TESTDATA=$TOP/testdata
BUILD=$(cd "$TOP" && realpath -m "${BUILD:-build}")
PATH=$BUILD/bin:$PATH
export TOP TESTDATA BUILD PATH

setup() {
    cd "$BATS_TEST_TMPDIR" || return
}
