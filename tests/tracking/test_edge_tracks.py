"""A restless Voronoi tissue, in which an edge is truly named by its two cells."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial import Voronoi

from steerpoint.tracking import find_swaps, track, track_cells, track_edges


def one_frame(seeds, frame, rng):
    mesh = Voronoi(seeds)
    seen = (np.abs(mesh.vertices - 150) < 140).all(axis=1)
    regions = [mesh.regions[region] for region in mesh.point_region]
    whole = np.array([min(corners) >= 0 and seen[corners].all() for corners in regions])
    numbers = np.where(whole, rng.permutation(len(seeds)) + 1, 0)  # each frame numbers its cells anew
    ends = np.array(mesh.ridge_vertices)
    kept = (ends >= 0).all(axis=1) & seen[ends].all(axis=1)
    (start, stop), sides = ends[kept].T, mesh.ridge_points[kept]
    chords = (mesh.vertices[stop] - mesh.vertices[start]) @ (-1j, 1)
    edges = pd.DataFrame({"frame": frame, "start": start, "stop": stop, "length": np.abs(chords)}).assign(
        start_deg=np.degrees(np.angle(chords)) % 360,
        stop_deg=np.degrees(np.angle(-chords)) % 360,
        left_cell=numbers[sides[:, 0]],
        right_cell=numbers[sides[:, 1]],
        name=[frozenset(pair) for pair in sides.tolist()],
    )
    junctions = pd.DataFrame(mesh.vertices, columns=["y", "x"]).assign(frame=frame, junction=range(len(seen)))
    return (
        junctions[seen],
        edges,
        pd.DataFrame({"frame": frame, "cell": numbers, "name": range(len(seeds))})[whole],
    )


@cache
def sheet():
    rng = np.random.default_rng(0)
    seeds = 34 * (np.indices((13, 13)).reshape(2, -1).T - 2 + rng.normal(0, 0.17, (169, 2)))
    speeds = rng.normal(0, 0.35, seeds.shape)
    frames = [one_frame(seeds + frame * speeds, frame, rng) for frame in range(8)]
    junctions, edges, cells = (pd.concat(tables, ignore_index=True) for tables in zip(*frames, strict=True))
    return track(np.zeros((8, 300, 300)), junctions, radius=14), edges, cells


def test_edges_and_cells_keep_their_identity():
    junctions, edges, cells = sheet()
    edges = track_edges(edges, junctions)
    inner = edges[(edges[["left_cell", "right_cell"]] > 0).all(axis=1)]
    for table, column in ((inner, "edge_track"), (track_cells(cells, edges), "cell_track")):
        assert table.groupby(column)["name"].nunique().max() == 1
        assert table.groupby("name")[column].nunique().max() == 1
    assert not edges.duplicated(["frame", "edge_track"]).any()


def test_edges_with_no_cells_are_known_by_their_ends_and_bridge_a_missed_frame():
    junctions, edges, _ = sheet()
    edges = edges[(edges["frame"] != 3) | (edges.index % 4 > 0)].drop(columns=["left_cell", "right_cell"])
    edges = track_edges(edges.assign(stop=edges["stop"].where(edges.index % 7 > 0, -1)), junctions)
    long = edges[edges.groupby("name")["length"].transform("min") > 8]
    assert long.groupby("edge_track")["name"].nunique().max() == 1
    assert np.mean(long.groupby("name")["edge_track"].nunique() == 1) > 0.97
    assert find_swaps(edges, junctions).empty


def test_every_swap_among_whole_cells_is_listed_and_no_other():
    junctions, edges, cells = sheet()
    edges = track_edges(edges, junctions)
    swaps = find_swaps(edges, junctions)
    name_of = dict(edges[["edge_track", "name"]].to_numpy())
    touching = edges.groupby("frame")["name"].agg(set)
    whole = cells.groupby("frame")["name"].agg(set)
    true = {
        (frame, lost, gained)
        for frame in range(1, 8)
        for lost in touching[frame - 1] - touching[frame]
        for gained in touching[frame] - touching[frame - 1]
        if lost | gained <= whole[frame - 1] & whole[frame]
        and all(frozenset((a, b)) in touching[frame] for a in lost for b in gained)
    }
    assert len(true) >= 5
    assert {
        (swap.frame_after, name_of[swap.edge_track_before], name_of[swap.edge_track_after])
        for swap in swaps.itertuples()
    } == true
    assert (swaps["frame_after"] - swaps["frame_before"] == 1).all()
