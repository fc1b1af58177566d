"""The loop and its platforms as separate hosts, through packet loss and a partition. See docs/several-computers.md.

Every host is a network namespace made here, with no way out of this machine. They end with their processes.

python -m benchmarks.network [SEED]
"""

import json
import math
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from maxent_sensing.cli.live import one_run, overheard
from maxent_sensing.recording.analysis.scores import WARM_UP, Errors, Scores
from maxent_sensing.records import Estimate, Truth
from maxent_sensing.settings import Settings
from maxent_sensing.simulation import World, simulated_settings
from maxent_sensing.system.description import simulated_system
from maxent_sensing.system.processes import Supervisor, missing_ros

from .timing import print_table, verdict

# Name, seconds, and the percentage of packets that each host loses. The nodes also start under the first.
PHASES = (("10% loss", 30, 10), ("partition", 5, 100), ("10% loss again", 30, 10), ("no loss", 20, 0))
ENDS = np.cumsum([seconds for _, seconds, _ in PHASES])
TOLERANCE = 1.3  # Times the budget.
SECONDS_TO_SETTLE = 10
ISOLATED = ("unshare", "--map-root-user", "--net")


@dataclass(frozen=True)
class Host:
    address: str
    enter: tuple[str, ...] = ()  # Runs a command there.

    def run(self, *command: str, script: str = "") -> str:
        return subprocess.check_output([*self.enter, *command], input=script, text=True)

    def bring_up(self, link: str) -> None:
        script = f"link set lo up\naddress add {self.address}/24 dev {link}\nlink set {link} up\n"
        self.run("ip", "-batch", "-", script=script)

    def lose(self, percent: int) -> None:
        """Drops packets from other hosts as they arrive, before fragments are joined."""
        chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        rules = f"""
            flush ruleset
            add table ip faults
            add chain ip faults arriving {{ type filter hook prerouting priority -450; }}
            add rule ip faults arriving ip saddr {{ {self.address}, 127.0.0.0/8 }} accept
            add rule ip faults arriving counter {chance} counter drop
        """
        self.run("nft", "--file", "-", script=rules)

    def packets(self) -> list[int]:
        """How many have arrived since `lose`, and how many of them were dropped."""
        rule = json.loads(self.run("nft", "--json", "list", "ruleset"))["nftables"][-1]["rule"]
        return [part["counter"]["packets"] for part in rule["expr"] if "counter" in part]


def connected_hosts(supervisor: Supervisor, count: int) -> list[Host]:
    """This namespace with a bridge in it, and `count` new ones plugged into that."""
    hosts = [Host("10.77.0.1")]
    hosts[0].run("ip", "link", "add", "name", "switch", "type", "bridge", "mcast_snooping", "0")
    hosts[0].bring_up("switch")
    for number in range(count):
        holder = supervisor.run(f"host{number}", ["unshare", "--net", "sleep", "infinity"]).process.pid
        while os.readlink(f"/proc/{holder}/ns/net") == os.readlink("/proc/self/ns/net"):
            time.sleep(0.01)
        cable = f"link add name port{number} master switch up type veth peer name eth0 netns {holder}\n"
        hosts[0].run("ip", "-batch", "-", script=cable)
        hosts.append(Host(f"10.77.0.{number + 2}", ("nsenter", f"--target={holder}", "--net")))
        hosts[-1].bring_up("eth0")
    return hosts


def start_system(supervisor: Supervisor, given: dict[str, float]) -> list[Host]:
    """The loop on the first host, and a simulator of one platform on each of the others."""
    # DDS finds its peers as on any LAN. Between hosts that share a kernel it would use shared memory.
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", FASTDDS_BUILTIN_TRANSPORTS="UDPv4")
    for name in ("ROS_LOCALHOST_ONLY", "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"):
        os.environ.pop(name, None)
    names = simulated_settings(given).names
    hosts = connected_hosts(supervisor, len(names))
    for host in hosts:
        host.lose(PHASES[0][2])
    *loop, simulator = simulated_system(given, await_listener=True)
    for node in loop:
        supervisor.start(node)
    for name, host in zip(names, hosts[1:], strict=True):
        node = replace(simulator, parameters={**simulator.parameters, "only": [name]})
        supervisor.run(name, [*host.enter, *node.command()])
    return hosts


def run_phases(given: dict[str, float], settings: Settings) -> tuple[Errors, list[np.ndarray]]:
    """The errors, stamped from the run's start, and each phase's arrived and dropped packets."""
    scores, packets, start = Scores(), [], math.nan
    with Supervisor() as supervisor:
        hosts = start_system(supervisor, given)
        with closing(overheard(supervisor, settings.period, lambda: False)) as records:
            for record in one_run(records, settings):
                if isinstance(record, Truth) and math.isnan(start):
                    start = record.stamp
                if isinstance(record, Estimate):
                    scores.add(record)
                    if record.stamp - start >= ENDS[len(packets)]:
                        packets.append(np.sum([host.packets() for host in hosts], axis=0))
                        for host in hosts:
                            host.lose(PHASES[len(packets)][2])
        packets.append(np.sum([host.packets() for host in hosts], axis=0))
    # The partition cuts off the truth too, so it is made again from the seed.
    world = World(settings, start)
    for stamp in scores.errors().stamps:
        world.advance(stamp)
        scores.add(world.truth())
    errors = scores.errors()
    return replace(errors, stamps=errors.stamps - start), packets


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def recovery(errors: Errors, healed: float, budget: float) -> float:
    """Seconds from `healed` to the first ten intervals with true and claimed errors in tolerance."""
    for first in np.flatnonzero(errors.stamps >= healed)[:-10]:
        stretch = slice(first, first + 10)
        if max(rms(errors.true[stretch]), errors.claimed[stretch].max()) <= TOLERANCE * budget:
            return float(errors.stamps[first] - healed)
    return math.inf


def rows(errors: Errors, packets: Sequence[np.ndarray], settings: Settings) -> Iterator[list[object]]:
    budget, settled = settings.budget, WARM_UP * settings.period
    for (name, seconds, percent), end, (arrived, dropped) in zip(PHASES, ENDS, packets, strict=True):
        half = settings.period / 2
        during = (end - seconds - half < errors.stamps) & (errors.stamps < end - half)
        scored = during & (errors.stamps >= settled)
        true, claimed = rms(errors.true[scored]) / budget, rms(errors.claimed[scored]) / budget
        target = f"true <= {TOLERANCE}: {verdict(true <= TOLERANCE)}"
        if percent == 100:
            back = recovery(errors, end, budget)
            target = f"back in {back:.1f} s, <= {SECONDS_TO_SETTLE} s: {verdict(back <= SECONDS_TO_SETTLE)}"
            settled = end + min(back, SECONDS_TO_SETTLE)
        intervals = f"{during.sum()} of {round(seconds / settings.period)}"
        yield [name, f"{dropped} of {arrived}", intervals, f"{true:.2f}", f"{claimed:.2f}", target]


def measure(seed: int) -> None:
    """Sets up links and drops packets in this process's network namespace, so `main` gives it a new one."""
    given = {"simulation.duration": float(ENDS[-1]), "seed": seed}
    settings = simulated_settings(given)
    header = ["phase", "packets dropped", "intervals", "true error / budget", "claimed / budget", "target"]
    print_table("Three platforms on hosts of their own", header, rows(*run_phases(given, settings), settings))


def main(seed: int = 0) -> None:
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    problem = missing_ros()
    if not all(map(shutil.which, ("ip", "nft", "nsenter", "unshare"))):
        problem = "it needs Linux with iproute2, nftables and util-linux"
    elif subprocess.run([*ISOLATED, "true"]).returncode:
        problem = "this user may not make network namespaces; run it as root"
    if problem:
        print(f"Skipped the network benchmark: {problem}.\n")
        return
    sys.stdout.flush()
    script = f"from benchmarks.network import measure; measure({seed})"
    subprocess.run([*ISOLATED, sys.executable, "-c", script], cwd=Path(__file__).parents[1], check=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
