from typing import Annotated, Literal

import pytest
from pydantic import BaseModel, ConfigDict, Field

from flightgeo.common.toml_files import load_toml
from flightgeo_interfaces.errors import InputError


class Table(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")


class Wheel(Table):
    radius_m: Annotated[float, Field(gt=0, le=2)] | None = None


class Cart(Table):
    colour: Literal["red", "green"] = "red"
    wheel: list[Wheel] = []
    spare: Wheel = Wheel()


def test_file_from_a_windows_editor_is_read(tmp_path):
    path = tmp_path / "cart.toml"
    path.write_bytes('colour = "green"\r\n[spare]\r\nradius_m = 1\r\n'.encode("utf-16"))
    assert load_toml(path, Cart) == Cart(colour="green", spare=Wheel(radius_m=1.0))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('color = "red"', ["'color'", "Did you mean 'colour'?", "colour, wheel, spare"]),
        ('colour = "Gren"', ["colour", "'red' or 'green'", "Did you mean 'green'?"]),
        ("[[wheel]]\n[[wheel]]\nradius_m = 3", ["wheel[2].radius_m = 3", "above 0 and at most 2"]),
        ("[spare]\nradius = 1", ["'spare.radius'", "Did you mean 'radius_m'?"]),
        ("radius_m = 1", ["'spare.radius_m'"]),
        ("spare = 1", ["[spare]"]),
        ("\n[spare]\nradius_m = 1,5", ["line 3", "decimal point"]),
        ("colour = \u201cred\u201d", ["straight quotes"]),
        ("colour = red", ["in quotes"]),
    ],
)
def test_error_says_how_to_mend_the_file(tmp_path, text, said):
    path = tmp_path / "cart.toml"
    path.write_text(text)
    with pytest.raises(InputError) as refusal:
        load_toml(path, Cart)
    assert [part for part in ["cart.toml", *said] if part not in str(refusal.value)] == []
