# Prints, in the order of their columns, the names of the `most` barriers whose h is lowest anywhere
# in the files. Variables: most; prefix, which leads a barrier's name in the header.

{ sub(/\r$/, "") }

FNR == 1 {
    for (i = 1; i <= NF; i++) {
        barrier = substr($i, length(prefix) + 1)
        if (index($i, prefix) == 1 && !(barrier in number)) {
            name[number[barrier] = ++count] = barrier
            least[count] = 1e308
        }
        held[i] = index($i, prefix) == 1 ? number[barrier] : 0
    }
    next
}

{
    for (i = 1; i <= NF; i++)
        if ((b = held[i]) && $i + 0 < least[b] && $i ~ /^-?[0-9.]/)
            least[b] = $i + 0
}

END {
    for (; most > 0; most--) {
        best = 0
        for (b = 1; b <= count; b++)
            if (!(b in taken) && (!best || least[b] < least[best]))
                best = b
        taken[best]
    }
    for (b = 1; b <= count; b++)
        if (b in taken)
            print name[b]
}
