"""A caproto IOC on loopback. It prints its port, and then takes `PV VALUE` lines, each of which it sets and echoes.

python ioc.py PORT

BL:m1 is caproto's own simulated motor, which answers a put at once and starts a moment later. BL:m2 answers a put only
when it has stopped, as the real record does; it ends a little off its target, and has a limit switch.
"""

import asyncio
import logging
import os
import socket
import sys

import numpy as np
from caproto import AlarmSeverity, AlarmStatus, ChannelType, SkipWrite
from caproto.asyncio.server import Context
from caproto.ioc_examples.fake_motor_record import FakeMotor
from caproto.server import PVGroup, SubGroup, pvproperty

FOLLOWING_ERROR = 0.002
HIGH_SWITCH = 3.0
PIXELS = 800 * 600


class Beamline(PVGroup):
    m1 = SubGroup(FakeMotor, velocity=4.0, user_limits=(-10, 10), tick_rate_hz=40.0, prefix="m1")
    m2 = pvproperty(value=0.0, record="motor")
    current = pvproperty(value=0.0, units="mA", read_only=True)
    broken = pvproperty(value=7.0, alarm_group="broken")
    label = pvproperty(value="text", dtype=ChannelType.STRING)
    spectrum = pvproperty(value=[3, 1, 4, 1, 5], max_length=8)
    image = pvproperty(value=np.arange(PIXELS).astype("int16"), dtype=ChannelType.INT, max_subscription_backlog=1)
    preset = pvproperty(name="scaler:TP", value=1.0)
    count = pvproperty(name="scaler:CNT", value=0)
    counts = pvproperty(name="scaler:S1", value=0)
    gate = pvproperty(name="scaler:S2", value=0.0)
    demand = pvproperty(name="shutter:demand", value="Close", enum_strings=["Close", "Open"], dtype=ChannelType.ENUM)
    state = pvproperty(
        name="shutter:state", value="Closed", enum_strings=["Closed", "Open"], dtype=ChannelType.ENUM, read_only=True
    )
    press_open = pvproperty(name="shutter:open", value=0)
    press_close = pvproperty(name="shutter:close", value=0)
    jammed = pvproperty(name="shutter:jammed", value=0)

    @current.getter
    async def current(self, instance):
        return 100 + self.m1.motor.field_inst.user_readback_value.value + self.m2.field_inst.user_readback_value.value

    @m2.putter
    async def m2(self, instance, target):
        fields = instance.field_inst
        position = fields.user_readback_value
        await asyncio.sleep(0.03)
        await fields.stop.write(0)
        await fields.done_moving_to_value.write(0)
        end = min(target + FOLLOWING_ERROR, HIGH_SWITCH)
        while position.value != end and not fields.stop.value:
            step = fields.velocity.value * 0.01
            await position.write(float(np.clip(end, position.value - step, position.value + step)))
            await asyncio.sleep(0.01)
        await fields.user_high_limit_switch.write(int(position.value == HIGH_SWITCH))
        short = fields.stop.value or position.value == HIGH_SWITCH
        await instance.write(position.value if short else target, verify_value=False)
        await fields.done_moving_to_value.write(1)
        raise SkipWrite

    @count.putter
    async def count(self, instance, value):
        if value:
            await asyncio.sleep(self.preset.value)
            await self.counts.write(self.counts.value + 1)
            await self.gate.write(self.preset.value)
        return 0

    def travel(self, state):
        async def arrive():
            await asyncio.sleep(0.1)
            if not self.jammed.value:
                await self.state.write(state)

        self.travelling = asyncio.create_task(arrive())

    @demand.putter
    async def demand(self, instance, value):
        self.travel("Open" if value == "Open" else "Closed")

    @press_open.putter
    async def press_open(self, instance, value):
        self.travel("Open")

    @press_close.putter
    async def press_close(self, instance, value):
        self.travel("Closed")


async def serve(port):
    ioc = Beamline(prefix="BL:")
    context = Context(ioc.pvdb, ["127.0.0.1"])
    for field, value in {"m1.EGU": "mm", "m2.EGU": "deg", "m2.VELO": 10.0, "m2.ACCL": 0.5, "m2.RDBD": 0.005}.items():
        await context[f"BL:{field}"].write(value)
    await ioc.broken.alarm.write(status=AlarmStatus.READ, severity=AlarmSeverity.INVALID_ALARM)

    async def obey(_library):
        while context["BL:m1.HLM"].value != 10:
            await asyncio.sleep(0.01)
        assert context.port == port
        print(port)
        while line := await asyncio.to_thread(sys.stdin.readline):
            name, value = line.split()
            await context[name].write(float(value) if "." in value else int(value))
            print(line.strip())
        os._exit(0)

    await context.run(startup_hook=obey)


if __name__ == "__main__":
    logging.getLogger("caproto").setLevel(logging.CRITICAL)
    with socket.socket(type=socket.SOCK_DGRAM) as beacons:
        beacons.bind(("127.0.0.1", 0))
        chosen = int(sys.argv[1])
        os.environ.update(
            EPICS_CA_AUTO_ADDR_LIST="NO",
            EPICS_CA_ADDR_LIST="127.0.0.1",
            EPICS_CAS_INTF_ADDR_LIST="127.0.0.1",
            EPICS_CAS_AUTO_BEACON_ADDR_LIST="NO",
            EPICS_CAS_BEACON_ADDR_LIST="127.0.0.1",
            EPICS_CAS_BEACON_PORT=str(beacons.getsockname()[1]),
            EPICS_CA_SERVER_PORT=str(chosen),
        )
        asyncio.run(serve(chosen))
