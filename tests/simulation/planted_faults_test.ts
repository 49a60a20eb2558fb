import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { shipped } from "../../core/base/self.ts";
import { tempFolder } from "../support/basics.ts";

/** Each fault, the edits that put it into the code, and what the simulation must then say. */
const FAULTS = {
  "a dip while the shutter closes opens it again": {
    edits: [[
      "hardware/shutter.ts",
      "if (this.#looking || this.#isClosing()) return;",
      'if (this.#isClosing() && this.device.shutterState === "OPEN") this.#wanted().kept = true;\n$&',
    ]],
    says: /The shutter was opened although nobody wanted it open|shutter was started after Stop/,
  },
  "a close from outside is not looked for at a dip": {
    edits: [["hardware/shutter.ts", "await endsWithin(LOOK_MS, this.parts.look());", ""]],
    says: /The shutter was opened although nobody wanted it open/,
  },
  "a dip while the shutter opens fails the item": {
    edits: [[
      "hardware/shutter.ts",
      "if (overtaken.aborted) return;",
      'if (overtaken.aborted) return this.#endWish("shut");',
    ]],
    says: /has failed without a cause/,
  },
  "aborting one item keeps the shutter shut for another": {
    edits: [
      ["actors/queue.ts", "if (items.includes(this.current!) || uid === undefined) this", "this"],
      ["hardware/shutter.ts", "evenIfOwned || this.owners.size === 0", "true"],
    ],
    says: /has failed without a cause/,
  },
  "a scan goes on when another has closed its shutter": {
    edits: [["hardware/shutter.ts", "if (!this.owners.has(owner)) return undefined;", "return undefined;"]],
    says: /is a success with a point behind a shut shutter/,
  },
  "a reading that has not changed is taken for a new one": {
    edits: [
      ["scan/fly/track.ts", "if (!nearlyEqual(position, last)) {", "if (seen.moving) {"],
      ["scan/fly/flight-positions.ts", "errors && !(errors[point]! <= allowed)", "false"],
    ],
    says: /is a success with (positions of|an error of)/,
  },
  "Stop misses a move that has not begun": {
    edits: [
      ["hardware/gate.ts", 'this.abortActions(new Failure("aborted", `Stopped by ${user}.`));', ""],
      ["hardware/gate.ts", "since >= this.stops", "since >= 0"],
    ],
    says: /was started after Stop|moves after Stop's answer/,
  },
};

Deno.test("the simulation finds a fault that is put into the code, and shows it in a few events", async (t) => {
  using copy = tempFolder();
  for (const path of ["core", "plugins", "tests/simulation", "deno.json", "deno.lock"]) {
    cpSync(shipped(path), `${copy.path}/${path}`, { recursive: true });
  }
  for (const [fault, { edits, says }] of Object.entries(FAULTS)) {
    await t.step(fault, async () => {
      using undo = new DisposableStack();
      for (const [file, right, wrong] of edits) {
        const path = `${copy.path}/core/${file}`;
        const code = Deno.readTextFileSync(path);
        assert.ok(code.includes(right), `${file} no longer has: ${right}`);
        Deno.writeTextFileSync(path, code.replace(right, wrong));
        undo.defer(() => Deno.writeTextFileSync(path, code));
      }
      const args = ["run", "-A", "tests/simulation/simulate.ts", "5000"];
      const { stdout } = await new Deno.Command(Deno.execPath(), { args, cwd: copy.path }).output();
      const [report = ""] = /^Seed \d+:.*/ms.exec(new TextDecoder().decode(stdout)) ?? [];
      assert.match(report, says);
      assert.ok(report.match(/"after"/g).length <= 6, report);
    });
  }
});
