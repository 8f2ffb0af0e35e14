from knitrig import load_rig
from knitrig.studies.rig_notes import write_with_notes

RIG = """format = 1
[plant.inertia.drum]  # published
inertia = 0.5  # assumed; the old drum
"""
PATH = "plant.inertia.drum.inertia"


def test_a_new_value_never_passes_for_the_old_one_and_is_marked_once(tmp_path):
    (rig := tmp_path / "rig.toml").write_text(RIG)
    write_with_notes(rig, rig, {PATH: 0.6}, "tuned", {PATH: ", was 0.5"}, cites_old=True)
    assert "0.6  # tuned, was 0.5 (assumed); the old drum\n" in rig.read_text()
    for value in (0.7, 0.8):
        write_with_notes(rig, rig, {PATH: value}, "fitted", {PATH: f" to {value};a.csv"})
    assert rig.read_text().splitlines()[1:] == [
        "[plant.inertia.drum]  # published (except where marked tuned) "
        "(except where marked fitted)",
        "inertia = 0.8  # fitted to 0.8 a.csv; the old drum",
    ]
    assert load_rig(rig).plant.inertia["drum"].inertia == 0.8
