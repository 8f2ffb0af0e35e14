from tools.manual.abridge import abridged

HEAD = "| Key | Meaning |\n|---|---|\n"
SHARED = "| `a` | One. |\n| `b` | Two. |\n| `c` | Three. |"


def test_shared_rows_are_named_and_linked_and_a_row_that_differs_stays():
    first = f"## `[x.NAME]`\n\n{HEAD}{SHARED}\n| `d` | Four. |"
    text = f"{first}\n\n## y\n\n{HEAD}{SHARED}\n| `d` | Other. |\n\n## z\n\n{HEAD}{SHARED}"
    same = "As in [`[x.NAME]`](#xname): `a`, `b`, `c`."
    assert (
        abridged(text) == f"{first}\n\n## y\n\n{HEAD}| `d` | Other. |\n\n{same}\n\n## z\n\n{same}"
    )
    assert abridged(text, stays=lambda row: True) == text


def test_a_row_links_to_the_section_that_it_would_repeat():
    text = f"## Top\n\n{HEAD}| `x` | The `[x]` table: a coil. |\n\n## x\n\nThe `[x]` table: a coil."
    assert abridged(text) == f"## Top\n\n{HEAD}| `x` | [x](#x) |\n\n## x\n\nA coil."
