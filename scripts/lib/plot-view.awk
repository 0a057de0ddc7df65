# Chooses what one barrier's panels show, from the output of plot-rows.awk. With a drawn.json in
# the current folder it also maps the safe set, by asking cbfqp for h, into set-H.grid and
# set-H.fill. With system.json too, it maps where the look-ahead saves the robot into
# saved-H.grid; and from reached.rows, the cells that have a row into reached-H.fill.
# Variables are numbered as the columns are: 1 is t, then come the states.
# Variables: states; h, the barrier's column; x and y, the axes, or 0 to choose; has_system;
# has_plans; model, the option for cbfqp; has_reached.
# ENVIRON: columns; rates, pairs "state:rate" of the exact states.
# Prints: x y x_low x_high y_low y_high h_low h_high, then the slice if h depends on more.

BEGIN {
    CONVFMT = OFMT = "%.17g"
    GRID = 120     # cells along each side of the map: three or four pixels each
    COARSE = 2     # of those cells to one of the saved set
    COARSEST = 8   # and to one of its first draft
    REACHED = 3    # and to one of the set reached
    OVERLAP = 0.1  # of a cell, between strips of the fill, or seams would show
    PAD = 1 / 12   # of an axis, left free at each end so that the set's edge is not on the border
    REACH = 5      # look for the set's edge this many spans of the data away
    STEPS = 20     # probes in a span
    DEEPEST = -3   # a run that falls further, relative to the highest h, leaves the picture
    split(ENVIRON["columns"], names, ",")
    variables = states + 1
}

NF {
    line[++rows] = $0
    if (rows == 1 || $h > h_high) {
        h_high = $h + 0
        split($0, safest)
    }
}

END {
    measure_data()
    if (has_system)
        probe()
    if (!x)
        choose_axes()
    if (has_reached)
        read_reached()
    frame(x)
    frame(y)
    if (has_system)
        map_set()
    if (has_plans)
        map_saved()
    if (has_reached)
        map_reached()
    print x, y, low[x], high[x], low[y], high[y], h_low, h_high, slice()
}

function measure_data(    r, v, cell, seen, clipped) {
    for (r = 1; r <= rows; r++) {
        split(line[r], cell)
        if (h_high > 0 && cell[h] < DEEPEST * h_high) {
            clipped = 1
            continue
        }
        if (!seen || cell[h] < h_low) {
            h_low = cell[h] + 0
            split(line[r], closest)
        }
        for (v = 1; v <= variables; v++) {
            if (!seen || cell[v] < low[v]) low[v] = cell[v] + 0
            if (!seen || cell[v] > high[v]) high[v] = cell[v] + 0
        }
        seen = 1
    }
    if (clipped)
        h_low = DEEPEST * h_high
    for (v = 1; v <= variables; v++)
        span[v] = high[v] > low[v] ? high[v] - low[v] : low[v] ? abs(low[v]) : 1
}

function abs(value) {
    return value < 0 ? -value : value
}

# Queues a question about `base`, with variables a and b changed. Each is a run of its own.
function ask(base, a, a_value, b, b_value,    v, header, row) {
    for (v = 1; v <= variables; v++) {
        header = header "," names[v]
        row = row "," (v == a ? a_value : v == b ? b_value : base[v])
    }
    if (!asked++)
        print "run" header >"asked"
    print asked row >"asked"
}

# Fills answer[1..asked] with h, or with "" where that is no number. With `filtered`, it is also ""
# where the step is infeasible or some barrier is broken.
function get_answers(filtered,    command, row, header, cell, n, column, got) {
    close("asked")
    command = filtered ? "-c system.json " model : "-c drawn.json --no-filter"
    command = "cbfqp " command " <asked 2>/dev/null"
    command | getline row
    for (n = split(row, header, ","); n; n--)
        if (header[n] == names[h])
            column = n
    while ((command | getline row) > 0) {
        n = split(row, cell, ",")
        answer[++got] = cell[column] ~ /^-?[0-9.]/ ? cell[column] + 0 : ""
        for (; filtered && n; n--)
            if (cell[n] == "infeasible" || header[n] ~ /^h_/ && cell[n] ~ /^-/)
                answer[got] = ""
    }
    if (close(command) || got != asked)
        exit 1
    asked = 0
}

function inside(value) {
    return value != "" && value >= 0
}

# Walks along each variable from the safest row and the closest, to learn how much h depends on it
# and where the set ends.
function probe(    v, k, n, far) {
    far = REACH * STEPS
    for (v = 1; v <= variables; v++)
        for (k = -far; k <= far; k++) {
            ask(safest, v, safest[v] + k * span[v] / STEPS)
            ask(closest, v, closest[v] + k * span[v] / STEPS)
        }
    get_answers(0)
    for (v = 1; v <= variables; v++) {
        n = 2 * ((v - 1) * (2 * far + 1) + far) + 1
        for (k = -2 * STEPS; k <= 2 * STEPS; k += 2)
            effect[v] += abs(answer[n + k] - answer[n]) + abs(answer[n + k + 1] - answer[n + 1])
        find_edge(v, n, -1, far)
        find_edge(v, n, 1, far)
    }
}

function find_edge(v, n, direction, far,    k) {
    for (k = direction; abs(k) <= far; k += direction)
        if (inside(answer[n + 2 * k]) != inside(answer[n])) {
            edge[v, direction] = safest[v] + k * span[v] / STEPS
            return
        }
}

function strongest_state(except,    v, best) {
    for (v = 2; v <= variables; v++)
        if (v != except && effect[v] > (best ? effect[best] : 0))
            best = v
    return best
}

# A state's rate, or else the state whose rate it is, or else t.
function partner(of,    v, rates) {
    rates = "," ENVIRON["rates"] ","
    for (v = 2; v <= variables; v++)
        if (index(rates, "," names[of] ":" names[v] ","))
            return v
    for (v = 2; v <= variables; v++)
        if (index(rates, "," names[v] ":" names[of] ","))
            return v
    return 1
}

function choose_axes(    first, second) {
    if (!(first = strongest_state(0))) {
        first = 2
        second = states > 1 ? 3 : 1
    } else if (!(second = strongest_state(first)))
        second = effect[1] ? 1 : partner(first)
    x = first < second ? first : second
    y = first + second - x
}

function frame(v,    pad) {
    if (v > 1 && (v, -1) in edge && edge[v, -1] < low[v]) low[v] = edge[v, -1]
    if (v > 1 && (v, 1) in edge && edge[v, 1] > high[v]) high[v] = edge[v, 1]
    pad = high[v] == low[v] ? span[v] / 2 : v > 1 ? (high[v] - low[v]) * PAD : 0
    low[v] -= pad
    high[v] += pad
}

function along(v, cells) {
    return low[v] + (high[v] - low[v]) * cells / GRID
}

# The grid is for gnuplot's contour; the fill is a strip for each stretch of a line that is inside.
function map_set(    i, j, n, from, grid, fill) {
    grid = "set-" h ".grid"
    fill = "set-" h ".fill"
    for (j = 0; j <= GRID; j++)
        for (i = 0; i <= GRID; i++)
            ask(closest, x, along(x, i), y, along(y, j))
    get_answers(0)
    print "NaN NaN NaN NaN" >fill
    for (j = 0; j <= GRID; j++) {
        for (i = 0; i <= GRID; i++) {
            n++
            print along(x, i), along(y, j), (answer[n] == "" ? -abs(h_high) : answer[n]) >grid
            if (!inside(answer[n]))
                continue
            if (i == 0 || !inside(answer[n - 1]))
                from = i
            if (i == GRID || !inside(answer[n + 1]))
                print along(x, from), along(x, i), along(y, j - 0.5 - OVERLAP),
                      along(y, j + 0.5 + OVERLAP) >fill
        }
        print "" >grid
    }
}

# 1 or -1 if all the points within a step of (i, j), on the grid of twice that step, are so; else 0.
function agreed(i, j, step,    a, b, count, sum) {
    for (b = j - j % (2 * step); b <= j + step; b += 2 * step)
        for (a = i - i % (2 * step); a <= i + step; a += 2 * step) {
            sum += saved[a, b]
            count++
        }
    return abs(sum) == count ? sum / count : 0
}

# Each point costs a search for a plan, so a finer grid is asked about only along the outline.
function refine_saved(step,    i, j, n, place) {
    for (j = 0; j <= GRID; j += step)
        for (i = 0; i <= GRID; i += step) {
            if ((i, j) in saved || step < COARSEST && (saved[i, j] = agreed(i, j, step)))
                continue
            ask(closest, x, along(x, i), y, along(y, j))
            place[++n] = i SUBSEP j
        }
    if (n)
        get_answers(1)
    for (; n; n--)
        saved[place[n]] = inside(answer[n]) ? 1 : -1
}

function map_saved(    i, j, step, grid) {
    grid = "saved-" h ".grid"
    for (step = COARSEST; step >= COARSE; step /= 2)
        refine_saved(step)
    for (j = 0; j <= GRID; j += COARSE) {
        for (i = 0; i <= GRID; i += COARSE)
            print along(x, i), along(y, j), saved[i, j] >grid
        print "" >grid
    }
}

function read_reached(    row, cell) {
    while ((getline row <"reached.rows") > 0)
        if (split(row, cell)) {
            include(x, reached_x[++reached] = cell[x] + 0)
            include(y, reached_y[reached] = cell[y] + 0)
        }
}

function include(v, value) {
    if (value < low[v]) low[v] = value
    if (value > high[v]) high[v] = value
}

function cell_of(v, value) {
    return REACHED * int((value - low[v]) / (high[v] - low[v]) * GRID / REACHED)
}

function map_reached(    r, i, j, from, is_reached, fill) {
    fill = "reached-" h ".fill"
    for (r = 1; r <= reached; r++)
        is_reached[cell_of(x, reached_x[r]), cell_of(y, reached_y[r])] = 1
    for (j = 0; j <= GRID; j += REACHED)
        for (i = 0; i <= GRID; i += REACHED) {
            if (!((i, j) in is_reached))
                continue
            if (!((i - REACHED, j) in is_reached))
                from = i
            if (!((i + REACHED, j) in is_reached))
                print along(x, from), along(x, i + REACHED), along(y, j), along(y, j + REACHED) >fill
        }
}

function slice(    v, text, count) {
    for (v = 1; v <= variables; v++)
        if (v != x && v != y && (effect[v] || has_plans && v > 1) && ++count <= 3)
            text = text sprintf("%s%s = %.3g", text ? ", " : "", names[v], closest[v])
    return text (count > 3 ? ", ..." : "")
}
