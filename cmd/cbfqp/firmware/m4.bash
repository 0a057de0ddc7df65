# shellcheck shell=bash
# What `size` and `count` share: a scratch folder with the export, and the compiler's call.
set -euo pipefail

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cbfqp --emit-c "$@" >"$folder/filter.h"

# Links entry.c, which has a function `entry`, into filter.elf.
link_for_m4() {
    arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 "${OPTIMIZE:--Os}" \
        -std=c99 -pedantic -Wall -Wextra -Wdouble-promotion -Werror -fno-math-errno \
        --specs=nano.specs -nostartfiles -Wl,--gc-sections,--entry=entry \
        -o "$folder/filter.elf" "$folder/entry.c" -lm
}
