# cbfsweep --audit: one audit as many searches, each with a seed of its own.
# shellcheck disable=SC2034,SC2154

readonly AUDIT_OPTIONS='
An audit, in place of learning:
--audit||||spread searches of segsim --audit
--searches||N||how many (default 16)
--model|-m|FILE||the model of the filter
--effort||E|auditing|of each search (default 1)
--as-fitted|||auditing|audit on the plant that the model describes
--plant-seed||N|auditing|audit on this one drawn plant
--trust||W|auditing|the weight of the learned filter'
auditing=()

# usage: work_on_search SEED SEGSIM-OPTION...
# Prints one line: the seed, and the witness and the findings as an archive.
work_on_search() {
    local status=0
    segsim "${@:2}" --audit --seed "$1" --threads 1 --witness out --format csv >audit.csv 2>messages ||
        status=$?
    ((status == 0 || status == 3)) || { tail -n 5 messages >&2 && fail "the search of seed $1 failed"; }
    mv audit.csv out
    rm out/reached.csv
    echo "search $1 $(tar -C out -cz . | base64 -w 0) end"
}

collect_searches() {
    local word seed archive end
    while read -r word seed archive end; do
        [[ $word == *search && $end == end ]] || continue
        whole "$out/search-$((seed % PLANT_STRIDE)).tar.gz" base64 -d <<<"$archive"
    done
}

# usage: whole_searches FOLDER
whole_searches() {
    local file
    for file in "$1"/search-[1-9]*.tar.gz; do
        if [[ $file =~ -([0-9]+)\.tar\.gz$ && -s $file ]] && gzip -t <"$file" 2>/dev/null; then
            echo "${BASH_REMATCH[1]}"
        fi
    done
}

# usage: tabulate_searches SEED FILE...
tabulate_searches() {
    local file
    for file in "${@:2}"; do
        [[ $file =~ -([0-9]+)\.tar\.gz$ ]]
        echo "search,${BASH_REMATCH[1]},$(($1 * PLANT_STRIDE + BASH_REMATCH[1]))"
        tar -xzO ./audit.csv <"$file"
    done | awk -F, -v tool="$tool" -f "$lib/audits.awk"
}

# usage: keep_worst TABLE. Unpacks the search that the total names.
keep_worst() {
    local number
    number=$(awk -F, '$1 != "total" { search[$2 ""] = $1; next } { print search[$2 ""] }' "$1")
    rm -rf "$out/worst"
    mkdir -p "$work/worst"
    tar -C "$work/worst" -xz <"$out/search-$number.tar.gz"
    sync "$work"/worst/*
    publish "$work/worst" "$out/worst"
}

show_searches() {
    deliver "$1"
    [[ $(tail -n 1 "$1" | cut -d, -f3) == 'none found' ]] || exit 3
}

audit_settings() {
    local name
    setting format audits/1
    setting version "$(version)"
    setting system "$(digest <<<"$system_json")"
    for name in plant model; do
        [[ ! -f ${option[$name]-} ]] || setting "$name-file" "$(digest <"${option[$name]}")"
    done
    [[ -f ${option[plant]-} ]] || setting plant ${option[plant]+"${option[plant]}"}
    setting options "${auditing[@]}"
    setting seed "$seed"
    setting searches "$plants"
}

read_audit_options() {
    local name
    given system || misuse "name a system with -c"
    refuse_options "does not go with --audit" plants episodes weights dither evaluate hostile \
        no-before hidden loss optimizer epochs batch rate decay steps kernel
    for name in method budget margin runs; do
        ! given "$name" || auditing+=("--$name" "${option[$name]}")
    done
    ! given no-adapt || auditing+=(--no-adapt)
    [[ ! -p ${option[plant]-} ]] || misuse "--plant is read for every search, so cannot be a pipe"
    ! given model || [[ -f ${option[model]} ]] || fail "${option[model]}: not a file that can be read"
    read_integer plants searches 16 1 $((PLANT_STRIDE - 1))
}

# Finds a wrong option here, and not three times on every host.
rehearse_audit() {
    local status=0
    segsim -c "$scratch/system.json" ${option[plant]+--plant "${option[plant]}"} \
        ${option[model]+-m "${option[model]}"} "${auditing[@]}" --audit --effort 0.01 --runs 1 \
        >/dev/null || status=$?
    ((status == 0 || status == 3)) || exit "$status"
}
