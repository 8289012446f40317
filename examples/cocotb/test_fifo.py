"""Drives a FIFO with items of a SystemVerilog class, which Icarus itself cannot randomize."""

from collections import deque
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge

import jaxcsp as csp


async def cycle(dut, reset=0, push=0, pop=0, data=0):
    dut.reset.value, dut.push.value, dut.pop.value, dut.data.value = reset, push, pop, data
    await FallingEdge(dut.clock)


@cocotb.test()
async def bytes_come_out_in_order(dut):
    depth = int(dut.DEPTH.value)
    model = csp.read(Path(__file__).with_name("fifo_item.sv"), define={"DEPTH": depth})
    randomize = csp.compile(model, count=False).randomizer(cocotb.RANDOM_SEED % 2**32)

    Clock(dut.clock, 2).start()
    await cycle(dut, reset=1)
    await cycle(dut, reset=1)

    expected, levels = deque(), set()
    for _ in range(500):
        item = randomize(level=int(dut.level.value))  # New state needs no new compilation.
        for byte in item["pushed"]:
            expected.append(byte)
            await cycle(dut, push=1, data=byte)
        assert int(dut.level.value) == len(expected)
        levels.add(len(expected))
        for _ in range(item["pops"]):
            assert int(dut.head.value) == expected.popleft()
            await cycle(dut, pop=1)
        levels.add(len(expected))

    assert levels == set(range(depth + 1)), "some level was never reached"
