#!/usr/bin/env bats
load ../testdata/helpers

as_user=()
((EUID != 0)) || as_user=(setpriv --reuid 65534 --regid 65534 --clear-groups)

setup() {
    umask 022
    # Bats keeps its own folders from other users.
    open=$(mktemp -d /tmp/dacbarf-install.XXXXXX)
    chmod 755 "$open"
    cd "$open" || return
}

teardown() {
    rm -rf "${open-}"
}

in_checkout() {
    make -s -C "$TOP" BUILD="${BUILD#"$TOP/"}" "$@"
}

# usage: learn_as_a_user BIN [OPTION...]
learn_as_a_user() {
    mkdir -m 777 home
    (cd home && "${as_user[@]}" env -i HOME="$PWD" PATH="$1:/usr/bin:/bin" \
        dacbarf -c segway --plant-seed 1 --audit 0.01 -o out "${@:2}")
    [ "$(grep -c '<svg' home/out/report.html)" = 4 ]
}

@test "install honours DESTDIR and PREFIX, and uninstall takes back only its own" {
    mkdir -p 'my stage/opt/bin'
    touch 'my stage/opt/bin/other'
    in_checkout install DESTDIR="$PWD/my stage" PREFIX=/opt
    for name in segsim segrun cbfdiff cbffit cbfqp dacbarf cbfsweep cbfplot cbfmujoco; do
        [[ $("my stage/opt/bin/$name" --version) == "$name (dacbarf) "[0-9]* ]]
        [ -f "my stage/opt/share/man/man1/$name.1" ]
        [ -f "my stage/opt/share/bash-completion/completions/$name" ]
    done
    [ -f 'my stage/opt/share/man/man5/dacbarf-episodes.5' ]
    in_checkout uninstall DESTDIR="$PWD/my stage" PREFIX=/opt
    [ "$(find . ! -type d)" = './my stage/opt/bin/other' ]
}

@test "the package declares what it needs, and runs for an ordinary user" {
    command -v dpkg-shlibdeps || skip "no dpkg-dev"
    in_checkout deb
    package=$BUILD/dacbarf_$(cbffit --version | cut -d ' ' -f 3)_$(dpkg --print-architecture).deb
    needs=$(dpkg-deb --field "$package" Depends)
    [[ $needs == *libc6*libcsv*libexpat*libjansson*jq*gnuplot*parallel ]]
    dpkg-deb --extract "$package" root
    [[ -f root/usr/lib/libdacbarf.so && -f root/usr/share/man/man3/libdacbarf.3.gz ]]
    grep -qx prefix=/usr root/usr/lib/pkgconfig/dacbarf.pc
    learn_as_a_user "$PWD/root/usr/bin" --episodes 2 --runs 2
}

@test "a fresh clone installs, and runs for an ordinary user with the checkout gone" {
    [[ -e $TOP/.git ]] || skip "not a git checkout"
    git clone -q "file://$TOP" clone
    make -s -C clone install BUILD=build CFLAGS=-O0 PREFIX="$PWD/prefix"
    rm -rf clone
    learn_as_a_user "$PWD/prefix/bin" --episodes 2 --runs 2
}

@test "the tarball holds every tracked file" {
    [[ -e $TOP/.git ]] || skip "not a git checkout"
    in_checkout dist
    name=dacbarf-$(cbffit --version | cut -d ' ' -f 3)
    tar -tzf "$BUILD/$name.tar.gz" | sort >packed
    git -C "$TOP" ls-files | sed "s|^|$name/|" | sort | comm -23 - packed >missing
    diff /dev/null missing
}

@test "completion offers options, choices and presets" {
    # shellcheck source=completion.bash
    source "$TOP/scripts/completion.bash"
    offers() {
        _dacbarf "$@"
        echo "${COMPREPLY[*]}"
    }
    [ "$(offers dacbarf --epi dacbarf)" = --episodes ]
    [ "$(offers segsim --plant- segsim)" = --plant-seed ]
    [ "$(offers cbffit '' --loss)" = 'mae mse huber' ]
    [ "$(offers cbfsweep g --method)" = guarded ]
    [ "$(offers cbfqp cart -c)" = cartpole ]
    [ "$(offers segsim segway-b --plant)" = segway-bench ]
}

@test "without apt, missing packages are named and nothing is installed" {
    ln -s "$(command -v jq)" jq
    run -1 env PATH="$PWD" "$TOP/scripts/mk/packages" run
    [[ $output == 'Please install'*': gnuplot-nox parallel' ]]
}

@test "with apt, missing packages are announced and installed, through sudo unless root" {
    ln -s "$(command -v env)" "$(command -v jq)" .
    printf '#!/bin/sh\necho "%s $*"\n' apt-get >apt-get
    printf '#!/bin/sh\necho sudo; exec "$@"\n' >sudo
    chmod +x apt-get sudo
    cp "$TOP/scripts/mk/packages" .
    run -0 "${as_user[@]}" env PATH="$PWD" ./packages run
    [[ $output == Installing*sudo*update*sudo*'install -y '*' gnuplot-nox parallel' ]]
}
