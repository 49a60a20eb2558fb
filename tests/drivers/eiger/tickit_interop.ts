// The driver with Diamond's simulator, which repeats one frame of a real EIGER2 16M.
import assert from "node:assert/strict";
import { tempFolder, until } from "../../support/basics.ts";
import { installPeers } from "../../support/install-peers.ts";
import { freePort } from "../../support/ports.ts";
import { checkEiger } from "./checks.ts";

const python = await installPeers("requirements-eiger.txt");

/** What h5py finds in the simulator's own files. */
const FRAMES = { cbor: { masked: 1_253_075, sum: 13_712 }, legacy: { masked: 1_253_074, sum: 9876 } };

for (const stream of ["cbor", "legacy"]) {
  Deno.test(`the eiger driver with tickit's ${stream} stream`, async (t) => {
    using folder = tempFolder();
    const [port, legacy, cbor] = [freePort(), freePort(), freePort()];
    const device = {
      ...{ type: "tickit_devices.eiger.Eiger", name: "eiger", inputs: {}, host: "127.0.0.1", port },
      ...{ stream_host: "127.0.0.1", stream_legacy_port: legacy, stream_cbor_port: cbor },
    };
    Deno.writeTextFileSync(`${folder.path}/eiger.yaml`, JSON.stringify([device]));
    const args = ["-m", "tickit", "--log-level", "ERROR", "all", `${folder.path}/eiger.yaml`];
    await using _tickit = new Deno.Command(python, { args, stdout: "null" }).spawn();
    const order = async (name) =>
      await (await fetch(`http://127.0.0.1:${port}/detector/api/1.8.0/command/${name}`, { method: "PUT" })).text();
    // Its `arm` always answers with the number 2, so its first series would be taken for an old one.
    await until(() => order("arm").catch(() => false), "tickit to listen");
    await order("disarm");
    const isRight = ({ masked, sum }) => assert.deepEqual({ masked, sum }, FRAMES[stream]);
    await checkEiger(t, { port, stream, streamPort: { legacy, cbor }[stream], shape: [4362, 4148], isRight });
  });
}
