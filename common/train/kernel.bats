#!/usr/bin/env bats
# Training on processors other than this one, under emulation.

load ../../testdata/helpers

@test "an x86-64 without AVX, or without AVX-512, gets the kernel that it can run" {
    [[ $(uname -m) == x86_64 && ! ${SANITIZED-} ]] || skip "needs a plain x86-64 build"
    command -v qemu-x86_64 || skip "needs qemu-user"
    awk -v runs=1 -v rows=70 -f "$TESTDATA/fit/cart.awk" >data.csv
    fit=("$BUILD/bin/cbffit" -c "$TESTDATA/fit/cart.json" --method paper --hidden 20 --batch 64)
    qemu-x86_64 -cpu qemu64 "${fit[@]}" data.csv | cmp - <("${fit[@]}" --kernel plain data.csv)
    run -2 qemu-x86_64 -cpu max,-avx512f "${fit[@]}" --kernel avx512 data.csv
    [[ $output == *'runs none named'* ]]
}

@test "the gradients are right on aarch64" {
    [[ ! ${SANITIZED-} ]] || skip "the plain build's tests cover it"
    command -v aarch64-linux-gnu-gcc && command -v qemu-aarch64 || skip "needs gcc and qemu for it"
    cd "$TOP/common"
    aarch64-linux-gnu-gcc -std=c11 -O1 -Wall -Wextra -Werror -D_GNU_SOURCE -DPROBES=1 -I. -static \
        -o "$BATS_TEST_TMPDIR/test" train/{objective_test,objective,layers,kernel*}.c \
        core/net.c base/{pool,rng}.c -lm
    qemu-aarch64 "$BATS_TEST_TMPDIR/test"
}
