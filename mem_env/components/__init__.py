"""Device types. Each file holds a type's keys and its physics."""

from typing import Annotated

from pydantic import Field

from mem_env.components.building import Building
from mem_env.components.converter import Converter
from mem_env.components.curtailable import Curtailable
from mem_env.components.grid import Grid
from mem_env.components.load import Load
from mem_env.components.pipe import Pipe
from mem_env.components.renewable import Renewable
from mem_env.components.shiftable import Shiftable
from mem_env.components.storage import Storage
from mem_env.components.tank import Tank

AnyDevice = Annotated[
    Grid
    | Load
    | Renewable
    | Storage
    | Tank
    | Converter
    | Pipe
    | Building
    | Shiftable
    | Curtailable,
    Field(discriminator="type"),
]
