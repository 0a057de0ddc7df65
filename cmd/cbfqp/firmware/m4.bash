# shellcheck shell=bash
# What `size`, `count` and `emulate` share: a scratch folder with the export, and the compiler's call.
set -euo pipefail

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cbfqp --emit-c "$@" >"$folder/filter.h"

m4=(-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -std=c99 -pedantic -Wall -Wextra
    -Wdouble-promotion -Werror)

# Links entry.c, which has a function `entry`, into filter.elf.
link_for_m4() {
    arm-none-eabi-gcc "${m4[@]}" "${OPTIMIZE:--Os}" -fno-math-errno \
        --specs=nano.specs -nostartfiles -Wl,--gc-sections,--entry=entry \
        -o "$folder/filter.elf" "$folder/entry.c" -lm
}
