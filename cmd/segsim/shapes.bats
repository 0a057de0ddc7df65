#!/usr/bin/env bats
# An arm's meshes, their covers, and the things about it.
# shellcheck disable=SC2154

load ../../testdata/helpers
load ../../testdata/fit/helpers
load ../../testdata/urdf/helpers

TABLE=(--plane 'table=0,0,1,0')
WEDGE=$TESTDATA/urdf/plank/meshes/wedge.obj

# usage: with_mesh FILE [SCALE]. The plank, with that for its forearm.
with_mesh() {
    sed "s|package://[^\"]*|$1|; s/0\.001/${2:-0.001}/g" "$PLANK"
}

# The corners of the wedge's triangles as CSV, in metres.
corners() {
    segsim --from-urdf "$1" --print-meshes | cut -d, -f3- | tail -n +2 |
        awk -F, '{ printf "%.5f,%.5f,%.5f\n", $1 + 1, $2 + 1, $3 + 1 }' | sort -u
}

as_stl() {
    echo solid wedge
    segsim --from-urdf "$PLANK" --print-meshes | awk -F, 'NR > 1 {
        if (NR % 3 == 2) print "facet normal 0 0 0\nouter loop"
        print "vertex", $3, $4, $5
        if (NR % 3 == 1) print "endloop\nendfacet" }'
    echo endsolid wedge
}

as_collada() {
    cat <<END
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.001"/><up_axis>Z_UP</up_axis></asset>
<library_geometries><geometry id="g"><mesh>
<source id="s"><float_array id="a" count="18">$(sed -n 's/^v //p' "$WEDGE" | xargs)</float_array>
<technique_common><accessor source="#a" count="6" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#s"/></vertices>
<triangles count="2"><input semantic="VERTEX" source="#v" offset="0"/><p>0 1 4 3 5 2</p></triangles>
</mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="w"><node><instance_geometry url="#g"/></node>
</visual_scene></library_visual_scenes><scene><instance_visual_scene url="#w"/></scene>
</COLLADA>
END
}

@test "OBJ, STL and COLLADA give one shape, whatever their units" {
    corners "$PLANK" >expected
    grep -x 1.09000,1.03000,1.40000 expected
    as_stl >wedge.stl
    as_collada >wedge.dae
    for file in wedge.stl wedge.dae; do
        with_mesh "$file" 1 >arm.urdf
        corners arm.urdf | cmp - expected
    done
}

@test "a cover holds every point of every triangle, and is tighter when asked" {
    local count=0
    for gap in 0.03 0.005; do
        segsim --from-urdf "$PLANK" --gap "$gap" --cover cover.csv >arm.json 2>said
        grep "link 'fore': the cover stands out of its shape by" said
        segsim --from-urdf "$PLANK" --print-meshes | awk -F, '
            NR == FNR { if ($1 == "fore" && $2 == "obstacles") { n++; for (i = 1; i < 5; i++) ball[n, i] = $(i + 2) } next }
            FNR > 1 { for (i = 1; i < 4; i++) corner[FNR % 3, i] = $(i + 2) }
            FNR > 1 && FNR % 3 == 1 {
                for (a = 0; a <= 24; a++) for (b = 0; a + b <= 24; b++) {
                    held = 0
                    for (k = 1; k <= n && !held; k++) {
                        square = 0
                        for (i = 1; i < 4; i++)
                            square += ((a * corner[0, i] + b * corner[1, i] + (24 - a - b) * corner[2, i]) / 24 - ball[k, i])^2
                        held = square <= ball[k, 4]^2
                    }
                    points++; outside += !held
                }
            }
            END { print "points,outside,spheres\n" points "," outside "," n }' cover.csv - >found.csv
        each "c[\"points\"] > 2000 && c[\"outside\"] == 0 && c[\"spheres\"] > $count" <found.csv
        count=$(tail -n 1 found.csv | cut -d, -f3)
    done
}

@test "the mesh itself comes near the table, and stays above it" {
    segsim --from-urdf "$PLANK" --velocity "${TABLE[@]}" --set duration=3 >arm.json
    segsim -c arm.json --hostile --runs 6 | tip_height | each 'c["height"] > 0 && c["height"] < 0.012'
}

@test "a package is found above the URDF, or on either of ROS's paths" {
    cp "$PLANK" arm.urdf
    mkdir -p source prefix/share
    cp -r "$TESTDATA/urdf/plank" source
    cp -r "$TESTDATA/urdf/plank" prefix/share
    corners "$PLANK" >expected
    ROS_PACKAGE_PATH=/absent:$PWD/source corners arm.urdf | cmp - expected
    AMENT_PREFIX_PATH=$PWD/prefix corners arm.urdf | cmp - expected
}

@test "a mesh that is missing or damaged is named, with what stands in" {
    as_stl | head -n 20 >short.stl
    as_collada | head -c 500 >short.dae
    : >empty.obj
    sed 's/^v 90 30/v nan 30/' "$WEDGE" >nan.obj
    for file in absent.stl short.stl short.dae empty.obj nan.obj; do
        with_mesh "$file" >arm.urdf
        segsim --from-urdf arm.urdf "${TABLE[@]}" >arm.json 2>said
        grep "link 'fore': the mesh '$file'.*rods of radius" said
    done
    with_mesh absent.stl |
        sed '/name="fore"/a <visual><geometry><box size="0.1 0.1 0.3"/></geometry></visual>' >arm.urdf
    segsim --from-urdf arm.urdf "${TABLE[@]}" 2>&1 >arm.json | grep 'its visual shape stands in'
}

@test "a box's barrier is its distance, and a held thing has barriers unless it may touch" {
    local scene=(--velocity --box 'crate=0.6,0,0.1,0.2,0.4,0.2,1.5707963268' "${TABLE[@]}"
        --hold 'cup=fore,0,0,0.5,0.05')
    segsim --from-urdf "$PLANK" "${scene[@]}" >arm.json
    # Level, the cup is at 0.9 m and 0.3 m up. The box is turned, so its corner is at 0.8 and 0.2.
    printf '%s\n' lift,elbow 1.5707963268,0 | cbfqp -c arm.json --no-filter |
        each '(c["h_cup_1_crate"] + 0.05 - sqrt(0.02))^2 < 1e-12 && (c["h_cup_1_table"] - 0.25)^2 < 1e-12'
    segsim --from-urdf "$PLANK" "${scene[@]}" --allow cup,table |
        jq -e '.barriers | has("cup_1_crate") and (has("cup_1_table") | not)'
    refused "no link or obstacle 'mug'" "${scene[@]}" --allow mug,table <"$PLANK"
    refused "'hand'" --hold cup=hand,0,0,0,0.1 <"$PLANK"
}

@test "links that are one joint apart stop where their shapes meet" {
    sed 's/xyz="0 0.1 0.2"/xyz="0 0 0.2"/; s/-2.5" upper="2.5/-3.1" upper="3.1/' "$PLANK" |
        sed "s|package://[^\"]*|$WEDGE|" >arm.urdf
    segsim --from-urdf arm.urdf --velocity --self-collision --set duration=2 \
        --set controller.elbow_vel=3 >arm.json
    segsim -c arm.json --check | sed -n '1p; $p' | each 'c["elbow"] > 1.5 && c["elbow"] < 2.9'
}

@test "every limit is kept or spoken of" {
    local limit='effort="25" velocity="3"'
    sed "s|$limit/>|$limit acceleration=\"9\" deceleration=\"7\" jerk=\"50\"/>\
<safety_controller soft_lower_limit=\"-1\" soft_upper_limit=\"1.5\"/>|" "$PLANK" >arm.urdf
    segsim --from-urdf arm.urdf --velocity 2>said |
        jq -e '.rate_limits.elbow_vel == 7 and .barriers.elbow_high.h == "1.5 - elbow"'
    grep "'elbow': its limit on jerk is not kept" said
    sed "s|$limit/>|effort=\"100000\" velocity=\"0\"/><dynamics friction=\"0.4\"/>|" "$PLANK" |
        segsim --from-urdf - 2>said | jq -e '.parameters.elbow_friction == 0.4'
    grep "'elbow' has no velocity limit" said
    grep "'elbow': its effort of 100000.*placeholder" said
}

@test "a mimic joint follows its leader, which keeps the limits of both" {
    sed '/upper="2.5"/a <mimic joint="lift" multiplier="-2" offset="0.5"/>' "$PLANK" |
        segsim --from-urdf - --velocity --hold cup=fore,0,0,0.5,0.05 "${TABLE[@]}" >arm.json
    jq -e '.inputs == ["lift_vel"] and .barriers.lift_high.h == "1.5 - lift"' arm.json
    printf '%s\n' lift 1 | cbfqp -c arm.json --no-filter |
        each '(c["h_cup_1_table"] - (0.25 + 0.4 * cos(1) + 0.5 * cos(0.5)))^2 < 1e-12'
    sed '/upper="2.5"/a <mimic joint="lift" offset="9"/>' "$PLANK" | segsim --from-urdf - 2>&1 >arm.json |
        grep "'elbow': its range is not kept"
}
