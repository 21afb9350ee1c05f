"""Device types. Each file holds a type's keys and its physics."""

from typing import Annotated

from pydantic import Field

from mem_env.devices.building import Building
from mem_env.devices.converter import Converter
from mem_env.devices.curtailable import Curtailable
from mem_env.devices.grid import Grid
from mem_env.devices.load import Load
from mem_env.devices.pipe import Pipe
from mem_env.devices.renewable import Renewable
from mem_env.devices.shiftable import Shiftable
from mem_env.devices.storage import Storage
from mem_env.devices.tank import Tank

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
