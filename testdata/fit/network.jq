# A network's outputs at the features $z, as dacbarf-model(5) defines them.
def layer($in): . as $layer
    | [.bias | keys[] as $j | .[$j] + ([$in | keys[] as $i | .[$i] * $layer.weights[$i][$j]] | add)];

def run($z): . as $net
    | reduce .layers[:-1][] as $layer ([$z | keys[] as $i | (.[$i] - $net.shift[$i]) * $net.scale[$i]];
        . as $in | $layer | layer($in) | map([., 0] | max))
    | . as $in | $net.layers[-1] | layer($in);
