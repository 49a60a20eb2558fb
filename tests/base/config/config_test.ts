import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { decodeText } from "../../../core/base/decode-text.ts";
import { inspectSite } from "../../../core/base/config/site.ts";
import { seeded } from "../../support/basics.ts";
import { makeSite } from "../../support/site.ts";

const SAVED_AS = {
  "UTF-8 with a mark and CRLF": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "UTF-16": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  "UTF-16, big-endian": (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  "CR alone": (text) => Buffer.from(text.replaceAll("\n", "\r")),
};

Deno.test("config that was saved on Windows reads the same as a clean one", async () => {
  await using site = await makeSite();
  const texts = {
    "config/app.yml": `${site.read("config/app.yml")}title: Ligne µXRF à Grenoble\n`,
    "config/hardware.yml": site.read("config/hardware.yml"),
  };
  const read = (encode) => {
    for (const [path, text] of Object.entries(texts)) site.write(path, encode(text));
    const { site: { app, hardware }, problems } = inspectSite({ site: site.path });
    return { app, hardware, problems };
  };
  const clean = read((text) => text);
  assert.deepEqual([clean.app.title, clean.problems], ["Ligne µXRF à Grenoble", []]);
  for (const [name, encode] of Object.entries(SAVED_AS)) assert.deepEqual(read(encode), clean, name);
  assert.match(
    read((text) => Buffer.from(text, "latin1")).problems[0],
    /^config\/app\.yml:\d\d: .*Save the file as UTF-8/,
  );
  for (const text of ["beamline: id00\n", "title: µXRF\n"]) {
    assert.match(read(() => Buffer.from(text, "utf16le")).problems[0], /^config\/app\.yml:1: .*Save .* as UTF-8/);
  }
  assert.match(read((text) => text.replace("session: ", "session:\u00a0")).problems[0], /app\.yml:\d: .*no-break/);
  assert.match(read((text) => `\`\`\`yaml\n${text}\`\`\`\n`).problems[0], /app\.yml:1: Remove this line/);
});

Deno.test("any text is decoded from each of those forms", () => {
  const random = seeded(3);
  for (let round = 0; round < 300; round++) {
    const text = `a${random.list(30, () => random.pick([..."ab: \n#éµ漢", "😀"])).join("")}z`;
    for (const encode of Object.values(SAVED_AS)) assert.equal(decodeText(encode(text)), text);
  }
});

Deno.test("every problem of a site is reported at once, with file, line and key", async () => {
  await using site = await makeSite({
    "config/app.yml":
      "beamline: id00\nsaving:\n  compresion: gzip\n  polcy: esrf\n  min_free_mb: lots\nhttp:\n  port: 99999\n",
    "config/samplescan.yml": "permisions:\n  hardware: [samx]\n",
    "config/imageviewer.yml": "camera: cam1\nmotors: { x: samx, y: 3 }\ntiles: t\n",
    "config/layouts.yml": "layouts:\n\t- name: a\n",
    "plugins/samplescan/broken.ts": "\nconst = 1;\n",
    "plugins/samplescan/my scan.ts": "",
  });
  site.write("config/hardware.yml", site.read("config/hardware.yml").replace("velocity: 180", "velocty: 180"));
  const checked = await site.gimlet("check");
  assert.equal(checked.code, 2);
  for (
    const expected of [
      'config/app.yml:3: saving.compresion: Unknown key "compresion". Did you mean "compression"?',
      'config/app.yml:4: saving.polcy: Unknown key "polcy". Did you mean "policy"?',
      'config/app.yml:5: saving.min_free_mb: Expected a number, but got "lots".',
      "config/app.yml:7: http.port: ",
      "config/layouts.yml:2: Indent with spaces, not tabs.",
      'config/samplescan.yml:1: permisions: Unknown key "permisions". Did you mean "permissions"?',
      "config/imageviewer.yml:1: pixel_size: This is required.",
      "config/imageviewer.yml:2: motors.y: Expected text, but got 3.",
      "plugins/samplescan/broken.ts:2: SyntaxError",
      "plugins/samplescan/my scan.ts: This file is passed over.",
    ]
  ) assert.ok(checked.stderr.includes(expected), `${expected}\nis not in\n${checked.stderr}`);
  assert.match(
    checked.stderr,
    /config\/hardware\.yml:\d+: controllers\.simulator\.devices\.omega\.velocty: .*Did you mean "velocity"/,
  );
  const served = await site.gimlet("serve", "--port", "0");
  assert.equal(served.code, 2);
  assert.match(served.stderr, /compresion[^]*permisions/);
});

Deno.test("mistakes across hardware.yml are named", async () => {
  await using site = await makeSite({
    "config/hardware.yml": `controllers:
  a: { driver: simulated, devices: { samx: { type: motor } } }
  b:
    driver: simulated
    devices:
      samx: { type: motor }
groups:
  all: [samx, smax]
`,
  });
  assert.deepEqual(inspectSite({ site: site.path }).problems, [
    "config/hardware.yml:6: controllers.b.devices.samx: The controller a has a device of this name too. Rename one.",
    'config/hardware.yml:8: groups.all.1: There is no device "smax". Did you mean "samx"?',
  ]);
});
