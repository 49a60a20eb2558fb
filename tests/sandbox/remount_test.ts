// A driver whose shutter is a file, in a granted folder that goes away and comes back.
import assert from "node:assert/strict";
import { join } from "../../core/base/path.ts";
import { landlockVersion, LEAST_VERSION } from "../../core/sandbox/landlock.ts";
import { withDevices } from "../hardware/support.ts";
import { until } from "../support/basics.ts";
import { canMount, smallDisk } from "../support/disks.ts";
import { makeSite, useLeanSites } from "../support/site.ts";

useLeanSites();

const DRIVER = `import { defineDriver, v } from "gimlet";
export default defineDriver({
  options: v.object({ file: v.string() }),
  shutter: {
    connect: (_settings, { options: { file } }) => ({
      read: () => Deno.readTextFileSync(file),
      set: (open) => Deno.writeTextFileSync(file, open ? "OPEN" : "CLOSED"),
    }),
  },
  counter: { connect: () => ({ acquire: () => new Promise((resolve) => setTimeout(resolve, 10, 1)) }) },
});`;

const hardwareFor = (folder) =>
  `controllers:
  rack:
    driver: files
    options: { file: ${folder}/shutter }
    permissions: { read: [${folder}], write: [${folder}] }
    devices:
      safety: { type: shutter }
      ticks: { type: counter }
`;

function run(command, ...args) {
  const { success, stderr } = new Deno.Command(command, { args }).outputSync();
  assert.ok(success, new TextDecoder().decode(stderr));
}

const ignore = !canMount() || landlockVersion() < LEAST_VERSION;

for (const [where, below] of [["a disk", ""], ["a folder of a disk", "rack"]]) {
  Deno.test(`a driver that is granted ${where} gets it back`, { ignore }, async (t) => {
    using disk = smallDisk(1);
    const folder = join(disk.path, below);
    const file = join(folder, "shutter");
    function fill() {
      Deno.mkdirSync(folder, { recursive: true });
      Deno.writeTextFileSync(file, "OPEN");
    }
    function mount() {
      run("mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk.path);
      fill();
    }
    const unmount = () => run("umount", disk.path);
    fill();
    await using site = await makeSite({
      "plugins/drivers/files.ts": DRIVER,
      "config/hardware.yml": hardwareFor(folder),
    });
    const agent = withDevices(await site.serve());
    await agent.online("safety");

    async function assertCloses() {
      const { status, body } = await agent.order("safety", "close");
      assert.deepEqual([status, Deno.readTextFileSync(file)], [200, "CLOSED"], body.error);
    }
    const pointsOf = async (uid) => {
      const { scans: [scan], error } = await agent.get(`/queue/${uid}`);
      assert.equal(error, null);
      return scan ? (await agent.get(`/scans/${scan.scanid}`)).points : 0;
    };
    /** Runs `check` while an endless scan holds the driver. */
    async function duringScan(check) {
      const uid = await agent.start("samplescan/timescan", { detectors: ["ticks"], count_time: 0.01, enqueue: false });
      try {
        await until(() => pointsOf(uid), "the scan's first point");
        await check(uid);
      } finally {
        await agent.call("POST", "/queue/kill", { uid });
        await agent.ended(uid);
        await agent.call("POST", "/queue/resume", { force: true });
      }
    }

    await t.step("the first close after a remount works", async () => {
      unmount();
      mount();
      await assertCloses();
    });

    await t.step("with nobody asking, it reads the new disk", async () => {
      unmount();
      mount();
      Deno.writeTextFileSync(file, "MOVING");
      await agent.when("safety", ({ online, properties }) => online && properties.state === "MOVING");
    });

    await t.step(
      "a scan goes on while the disk is away, and does not keep the shutter open after that",
      () =>
        duringScan(async (uid) => {
          unmount();
          try {
            await agent.offline("safety");
            const points = await pointsOf(uid);
            await until(async () => await pointsOf(uid) > points + 5, "further points");
          } finally {
            mount();
          }
          await assertCloses();
          assert.match((await agent.ended(uid)).error, /was mounted again or replaced/);
        }),
    );

    await t.step("the shutter closes after a quick remount during a scan", () =>
      duringScan(async () => {
        unmount();
        mount();
        await assertCloses();
      }));

    if (!below) return;
    await t.step("the shutter closes after its folder is made anew during a scan", () =>
      duringScan(async () => {
        Deno.removeSync(folder, { recursive: true });
        fill();
        await assertCloses();
      }));
  });
}
