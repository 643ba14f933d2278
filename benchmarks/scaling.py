"""How polarcell's cost grows: with nodes, ranks, segments, cycles, zones and waveforms."""

from dataclasses import replace
from functools import partial

import numpy as np
import tomli_w
from measure import at_once, call, in_turn, process, report

import polarcell
from polarcell.meshes.cylinder import cylinder_mesh
from polarcell.meshes.geometry import patched_dimensions
from polarcell.models.protocol.drive import Profile

CCCV = ["Charge at 1C until 3.6 V", "Hold at 3.6 V until C/20"]
# Any option of the heat solver turns off its short cut for axisymmetric fields.
GENERAL = {"numerics": {"petsc_options": {"heat_ksp_type": "cg"}}}


RIBBON = {"name": "ribbon", "angle_deg": [-35, 35], "height_mm": [10, 55], "h_W_m2K": 1000}
BRIEF = {"protocol": ["Rest for 0.001 seconds"]}  # A run that is all start-up.


def geometry(nodes, patches=()):
    """The 18650 whose node count is nearest, and that count."""
    sizes = np.geomspace(0.8, 1.8, 300) * (16540 / nodes) ** (1 / 3)
    options = (polarcell.Geometry(mesh_size_mm=round(size, 4)) for size in sizes.tolist())
    patches = [polarcell.Patch(**patch) for patch in patches]
    counted = ((option, patched_dimensions(option, patches).nodes) for option in options)
    return min(counted, key=lambda pair: abs(pair[1] - nodes))


def run_job(scratch, name, case, ranks=1):
    """A job that runs a case from the command line, with all its output but the report and band."""
    path = scratch / f"{name}.toml"
    path.write_text(tomli_w.dumps({"uncertainty": {"enabled": False}} | case))
    words = "run", path, "-o", scratch / name, "--no-report", "--overwrite"
    return process("polarcell", *words, ranks=ranks)


def meshed_run(scratch, nodes, cell="lr1865ec", ranks=1, patches=(), **tables):
    """A job for an hour's discharge in 3D, and its node count."""
    shape, count = geometry(nodes, patches)
    case = {
        "cell": str(cell),
        "soc": 1,
        "protocol": ["Discharge at 0.9C for 1 hour"],
        "thermal": {"model": "3d", "ambient_C": 25, "h_W_m2K": 10},
        "geometry": {"mesh_size_mm": shape.mesh_size_mm},
    }
    case["thermal"] |= {"patches": list(patches)} if patches else {}
    name = "-".join([f"meshed-{nodes}", *tables])
    return run_job(scratch, name, case | tables, ranks), count


def _nodes_and_ranks(scratch, label, rounds, **tables):
    jobs, nodes = zip(
        *(
            meshed_run(scratch, count, ranks=ranks, **tables)
            for count, ranks in ((10_000, 1), (100_000, 1), (100_000, 2))
        )
    )
    small, large, shared = in_turn(jobs, rounds)
    figures = f"{nodes[0]} nodes {small}; {nodes[1]} nodes {large}"
    report(
        f"{label}: time, 100,000 nodes over 10,000", figures, large.seconds / small.seconds, most=15
    )
    report(f"{label}: memory, likewise", figures, large.megabytes / small.megabytes, most=10)
    figures = f"one rank {large}; two ranks {shared}"
    report(f"{label}: one rank over two", figures, large.seconds / shared.seconds, least=1.6)


def nodes(_, scratch):
    _nodes_and_ranks(scratch, "3D", 3)


def general_nodes(_, scratch):
    _nodes_and_ranks(scratch, "3D by conjugate gradients alone", 1, **GENERAL)


def _tenfold_and_ranks(label, job, sizes, rounds):
    """`job` takes a size, the ranks, and changes to its case."""
    small, large = sizes
    brief = [job(large, 1, **BRIEF), job(large, 2, **BRIEF)]
    pair = at_once([job(large, 1), job(large, 1, title="a copy")])
    jobs = [job(small, 1), job(large, 1), job(large, 2), pair, *brief]
    few, one, two, pair, start_one, start_two = in_turn(jobs, rounds, warm=[jobs[0], brief[1]])
    figures = f"{small:,}: {few}; {large:,}: {one}"
    report(f"{label}: ten times as many", figures, one.seconds / few.seconds, most=15)
    figures = f"one rank {one}, start-up {start_one}; two ranks {two}, start-up {start_two}"
    ratio = (one.seconds - start_one.seconds) / (two.seconds - start_two.seconds)
    report(f"{label}: one rank over two, start-up aside", figures, ratio, least=1.6)
    _two_copies(one, pair)


def _two_copies(one, pair):
    work = "The most that two cores give here: two unconnected copies of that at once"
    report(work, f"one copy {one}; two copies {pair}", 2 * one.seconds / pair.seconds)


def ribbon(_, scratch):
    def job(nodes, ranks, **tables):
        output = {"field_period_s": 600}
        return meshed_run(scratch, nodes, ranks=ranks, patches=[RIBBON], output=output, **tables)[0]

    _tenfold_and_ranks("Nodes in a ribbon-cooled hour", job, (30_000, 300_000), 1)


def winding(_, scratch):
    def job(segments, ranks, **tables):
        case = {
            "cell": "lgm50",
            "soc": 0.1,
            "protocol": ["Charge at 1C until 4.2 V", "Hold at 4.2 V until C/20"],
            "thermal": {"model": "3d", "ambient_C": 10},
            "geometry": {"format": 21700},
            "winding": {"coated_height_mm": 65, "segments": segments},
        }
        return run_job(scratch, "-".join([f"wound-{segments}", *tables]), case | tables, ranks)

    _tenfold_and_ranks("Segments of a winding, in a 3D charge", job, (40, 400), 5)


def million(_, scratch):
    job, count = meshed_run(scratch, 1_000_000, patches=[RIBBON], output={"field_period_s": 600})
    print(f"A ribbon-cooled hour at {count} nodes on one rank, with any meshing\n    {job()}")


def sweep(_, scratch):
    case = {
        "cell": "lr1865ec",
        "protocol": [*CCCV, "Discharge at 1C until 2.5 V", "Rest for 30 minutes"],
        "thermal": {"model": "3d"},
        "sweep": {
            "soc": [0.0, 0.5, 0.9],
            "thermal.ambient_C": [-5, 0, 5, 10, 15, 20, 30, 40],
            "protocol.1": ["Charge at C/2 until 3.6 V", "Charge at 2C until 3.6 V"],
        },
    }
    one, two = (run_job(scratch, "sweep", case, ranks) for ranks in (1, 2))
    pair = at_once([one, run_job(scratch, "copy", case)])
    one, two, pair = in_turn([one, two, pair], rounds=2, warm=[two])
    work = "A sweep of 48 unequal members in 3D: one rank over two"
    report(work, f"one rank {one}; two ranks {two}", one.seconds / two.seconds, least=1.8)
    _two_copies(one, pair)


def meshing(*_):
    import gmsh

    size, counts = geometry(100_000)[0].dimensions, []

    def tetrahedra():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.5e-3)
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, size.height, size.radius)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        counts.append(gmsh.option.getNumber("Mesh.NbNodes"))
        gmsh.finalize()

    ours, theirs = in_turn([call(partial(cylinder_mesh, size)), call(tetrahedra)], 1, warm=())
    figures = (
        f"polarcell {ours}, {size.nodes} nodes; gmsh's default {theirs}, {counts[0]:.0f} nodes"
    )
    report("Building a mesh", figures, ours.seconds / theirs.seconds, most=0.25)


def cycles(_, scratch):
    steps = [*CCCV, "Discharge at 1C until 2.5 V"]
    case = {"cell": "lr1865ec", "soc": 0.1}
    jobs = [
        run_job(scratch, f"cycles-{n}", case | {"protocol": [{"repeat": n, "steps": steps}]})
        for n in (1, 20, 200)
    ]
    few, many = in_turn(jobs[1:], rounds=1, warm=jobs[:1])
    figures = f"20 cycles {few}; 200 cycles {many}"
    report("200 cycles over 20: time", figures, many.seconds / few.seconds, most=11)
    report("200 cycles over 20: memory", figures, many.megabytes / few.megabytes, most=1.2)


def life(_, scratch):
    """As a user would run it: with the band on plating, and the rows of every hundredth cycle."""
    steps = ["Charge at 1C until 4.2 V", "Hold at 4.2 V until C/10", "Discharge at 1C until 2.8 V"]
    case = {"cell": "lgm50", "soc": 0.1, "plating": True, "degradation": True}
    case |= {"uncertainty": {"enabled": True}, "output": {"cycles": 100}}
    jobs = [
        run_job(scratch, f"life-{n}", case | {"protocol": [{"repeat": n, "steps": steps}]})
        for n in (1, 100, 1000)
    ]
    few, many = in_turn(jobs[1:], rounds=1, warm=jobs[:1])
    figures = f"100 cycles {few}; 1,000 cycles {many}"
    report("1,000 cycles of wear over 100: time", figures, many.seconds / few.seconds, most=11)
    report("The same: memory", figures, many.megabytes / few.megabytes, most=1.2)


def _solves(cases, rounds):
    def solve(case):
        assert polarcell.run(case).completed

    return in_turn([call(partial(solve, case)) for case in cases], rounds)


def session(*_):
    """A thousand steps of one second, against the same staircase of currents as one table."""
    case = polarcell.Case("lgm50", 0.1, thermal={"ambient_C": -10})
    seconds = np.arange(1001.0)
    currents = {
        "random": np.random.default_rng(0).uniform(0, 3, 1000).round(4),
        "slowly varying": (2 + np.sin(seconds[1:] / 50)).round(4),
        "constant": np.full(1000, 2.0),
    }
    for name, amperes in currents.items():
        table = Profile(tuple(seconds.repeat(2)[1:-1]), tuple(amperes.repeat(2)), "A")
        followed = replace(case, protocol=polarcell.Step(hold=table))
        jobs = call(partial(_stepped, case, amperes)), call(partial(polarcell.run, followed))
        ours, whole = in_turn(jobs, rounds=3)
        figures = f"a session {ours}; one Follow {whole}"
        report(f"1,000 steps of a {name} current", figures, ours.seconds / whole.seconds, most=3)


def _stepped(case, amperes):
    with polarcell.Session(case) as session:
        for each in amperes:
            session.step(f"Charge at {each} A for 1 second")
        assert session.result().completed


def zones(*_):
    surroundings = {"model": "3d", "ambient_C": 0, "h_W_m2K": {"side": 10, "top": 5, "bottom": 200}}
    cases = [
        polarcell.Case(
            "lgm50", 0.1, "Charge at 1C until 4.2 V", surroundings | counts, {"format": 21700}
        )
        for counts in (
            {},
            {"radial_zones": 4, "axial_zones": 4},
            {"radial_zones": 10, "axial_zones": 16},
        )
    ]
    one, some, many = _solves(cases, rounds=3)
    figures = f"1 zone {one}; 16 zones {some}; 160 zones {many}"
    report("A 3D charge: 16 zones over one", figures, some.seconds / one.seconds, most=8)
    report("A 3D charge: 160 zones over 16", figures, many.seconds / some.seconds, most=12)


def waveforms(*_):
    extras = {"double_layer_F_m2": 0.2, "contact_resistance_ohm": 0.08}
    case = partial(polarcell.Case, "lr1865ec", 0.05, thermal={"h_W_m2K": 100}, extras=extras)
    composite = "Hold at 3.35 V with +0.7/-0.1 V half-sines at {:g} Hz for 1 hour"
    frequencies = 0.04, 0.1, 10, 500, 8000, 1e6
    plain, *costs = _solves([case(CCCV), *(case(composite.format(f)) for f in frequencies)], 1)
    for hertz, cost in zip(frequencies, costs):
        work = f"An hour's composite charge at {hertz:g} Hz over a CC-CV charge"
        report(work, f"composite {cost}; CC-CV {plain}", cost.seconds / plain.seconds, most=100)
