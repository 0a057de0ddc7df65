# usage: bash reaper.bash SESSION MARK [FOLDER]
# Ends what a script leaves running, however the script ends, and then removes its scratch FOLDER.
# See `leave_no_orphans` in common.bash.
#
# Standard input is a pipe that only the script holds, so it closes even at a SIGKILL. By then the
# script's descendants have other parents, and some have process groups of their own, so they are
# known by MARK in their environment. One that has left SESSION means to live on, and is let be.

readonly session=$1 mark=$2 folder=${3-}
# Two seconds are ample for GNU parallel to end its jobs.
readonly PAUSE=0.1 PAUSES_BEFORE_KILL=20

# usage: signal_descendants SIGNAL. Fails if there are none.
signal_descendants() {
    local file stat its_session none=1
    while read -r file; do
        read -r stat <"${file%/*}/stat" || continue
        read -r _ _ _ its_session _ <<<"${stat##*) }"
        [[ $its_session == "$session" ]] && kill "-$1" "${stat%% *}" && none=0
    done < <(printf '%s\n' /proc/[0-9]*/environ | xargs grep -lsxzFe "$mark")
    return "$none"
}

read -r _
for ((pauses = 0; pauses < PAUSES_BEFORE_KILL; pauses++)); do
    signal_descendants TERM || break
    sleep "$PAUSE"
done
((pauses < PAUSES_BEFORE_KILL)) || { signal_descendants KILL && sleep "$PAUSE"; }
[[ ! $folder ]] || rm -rf -- "$folder"
