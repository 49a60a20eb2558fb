"""Installs conda-forge's Redis into a folder: python install_redis.py FOLDER"""

import asyncio
import sys

from rattler import VirtualPackage, install, solve


async def main(folder):
    records = await solve(["conda-forge"], ["redis-server=8.8.0"], virtual_packages=VirtualPackage.detect())
    await install(records, folder, show_progress=False)


asyncio.run(main(sys.argv[1]))
