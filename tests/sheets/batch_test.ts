import assert from "node:assert/strict";
import { exists } from "../../core/base/files.ts";
import { textOf } from "../../core/sheets/cells.ts";
import { Problems, readSheet } from "../../core/sheets/sheet.ts";
import { actor, example, makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const utf8 = (text) => new TextEncoder().encode(text);
const utf16 = (text) => new Uint8Array(Uint16Array.from(`\ufeff${text}`, (letter) => letter.charCodeAt(0)).buffer);

function read(bytes, encoding) {
  const problems = new Problems();
  const rows = readSheet(textOf(bytes, encoding), problems);
  if (problems.count) throw problems.failure("");
  return rows.map(({ row: _row, ...cells }) => cells);
}

Deno.test("a sheet is read as spreadsheets save it, or refused with the cause", () => {
  const clean = "sample,actor,count_time\nµ film,ct,1\nB,ct,2\n";
  const expected = [["µ film", "1"], ["B", "2"]]
    .map(([sample, time]) => ({ sample, actor: "ct", values: [["count_time", time]] }));
  const latin = Uint8Array.from(clean, (letter) => letter.charCodeAt(0));
  const forms = [
    ...[clean, clean.replaceAll(",", ";"), clean.replaceAll(",", "\t"), `\ufeff${clean.replaceAll("\n", "\r\n")}`],
    `sep=,\nTuesday's night, 5" wafers\n,,\n${clean.replace("B", "\n,,\n# after midnight\nB")},,\n`,
    `"Night" run\n${clean}`,
    "#,sample,actor,count_time,# Owner\n1,µ film,ct,1,us\n2,B,ct,2,them",
    '"Sample" , "Actor",count_time,Notes,\n"µ film", ct ,"1","two\nlines, ""quoted""",\nB,ct,2',
  ];
  for (const bytes of [...forms.map(utf8), utf16(clean)]) {
    assert.deepEqual(read(bytes).map(({ comments: _comments, ...row }) => row), expected);
  }
  assert.deepEqual(read(latin, "windows-1252"), expected);
  assert.throws(() => read(latin), /Line 2 .*name its encoding/);
  assert.throws(() => read(utf16("actor\nct").subarray(2)), /byte-order mark/);
  assert.throws(() => read(Uint8Array.fromHex("d0cf11e0")), /old .xls/);
  for (const lone of ['A,ct,"\nB,ct,x\nC,ct,"', 'A,ct,"as before\nB,ct,5" wafer', '#,,"\nB,ct,"']) {
    assert.throws(() => read(utf8(`sample,actor,notes\n${lone}`)), /Row 2: A " opens a cell that takes in the rows/);
  }
  assert.throws(() => read(utf8("A,ct,1")), /no header with a column "actor"/);
  assert.throws(() => read(utf8("actor,count_time,notes\nct,0,5,")), /Row 2: It has more cells/);
  assert.throws(() => read(utf8('actor,sample\nct,"A\nct,B')), /Row 2: A cell opens/);
  assert.throws(() => read(utf8("actor,start,start\nct,1,2")), /Row 1, start: There are two/);
  assert.throws(() => read(utf8(`actor\n${"ct\n".repeat(1001)}`)), /1000 rows at most/);
});

Deno.test("a sheet is queued whole, or not at all", async (t) => {
  await using site = await makeSite({
    "night.csv": example("night.csv"),
    "plugins/samplescan/nudge.ts": actor(
      `const motor = hardware.motor("samx"); await motor.move(await motor.position() + args.by);`,
      "schema: v.object({ by: v.number() }), metatype: null,",
    ),
    "plugins/samplescan/mount.ts": actor(
      `if (args.sample === "lost") throw new Error("No such pin");`,
      "schema: v.object({ sample: v.string() }), metatype: null,",
    ),
  });
  const agent = await site.serve();
  await agent.put("/queue", { state: false });
  const stack = agent.waiting;

  await t.step("all problems are told by row and column, and each row starts where the last one ended", async () => {
    const [, high] = (await agent.get("/hardware/samx")).properties.limits;
    const sheet = [
      "Tuesday",
      "Sample;Actor;Count time;by;Arguments;Depends on",
      "A;ct;0,5",
      "A;asacn",
      "A;loopscan;fast;;npoints=2",
      ";loopscan;1;;npoints=0",
      `;nudge;;${high * 0.75}`,
      `;nudge;;${high * 0.75}`,
      "lost;mount",
      "a/b;ct;1.500;;;40",
      "Total",
    ];
    const { status, body } = await agent.call("POST", "/queue/batch", sheet.join("\n"));
    assert.equal(status, 400);
    const expected = {
      "Row 4, actor": /Did you mean "ascan"/,
      "Row 5, Count time": /"fast" is not a number/,
      "Row 6, arguments (npoints)": /1/,
      "Row 8": /samx.*limit/,
      "Row 9": /It would fail: .*No such pin/,
      "Row 10, Count time": /two ways/,
      "Row 10, depends_on": /not an earlier row/,
      "Row 10, sample": /cannot be used/,
      "Row 11, actor": /empty/,
    };
    assert.deepEqual(Object.keys(body.messages), Object.keys(expected));
    for (const [place, pattern] of Object.entries(expected)) assert.match(body.messages[place][0], pattern);
    assert.match(body.error, /9 problems, and nothing was queued. The rows that passed would take \d/);
    assert.deepEqual(await stack(), []);
    assert.equal((await agent.get("/hardware/samx")).properties.position, 0);
  });

  await t.step("no cell is lost, and what is passed over or not saved is said", async () => {
    const sheet = [
      "sample,actor,arguments,comments,notes",
      `A,loopscan,npoints=1 title="Fe at T=300 K" count_time=0.1,"thin, and cracked",ours`,
      "#foil,move,samx=5",
      "B,ct",
      ",wait,time=1,no such field",
    ];
    const { items, notes } = await agent.post("/queue/batch?dry_run=true", sheet.join("\n"));
    assert.deepEqual(items.map(({ name, saves }) => `${name} ${saves}`), [
      "sample null",
      "loopscan true",
      "sample null",
      "ct false",
      "sleep null",
    ]);
    assert.deepEqual(items[1].args, {
      npoints: 1,
      title: "Fe at T=300 K",
      count_time: 0.1,
      comments: ["thin, and cracked"],
    });
    assert.match(notes.join("\n"), /Passed over, for the # at the start: row 3.\n.*Not saved: row 4/s);
  });

  await t.step("without the baton it can be checked, and not queued", async () => {
    const ada = await agent.login("ada", { proposal: "hg123" });
    const { queued, estimate, items } = await ada.post(
      "/queue/batch?dry_run=true",
      "actor\ttime\nwait\t1,5 s\nwait\t2",
    );
    assert.deepEqual([queued, estimate, items.map(({ uid }) => uid)], [false, 3.5, [null, null]]);
    assert.match((await ada.call("POST", "/queue/batch", "actor\nct")).body.error, /baton/);
    assert.deepEqual(await stack(), []);
  });

  await t.step("the command queues the example, whose scans are saved where it said", async () => {
    const { code, stdout, stderr } = await site.gimlet("batch", "night.csv");
    assert.equal(code, 0, stderr);
    assert.match(stdout, /Cu_foil\/0001 +loopscan count_time=0.02 npoints=5\n/);
    assert.match(stdout, /9 items, about [\d.]+ s in all.\nThey are queued, and run when the queue is started/);
    const waiting = await stack();
    assert.equal(waiting.map(({ name }) => name).join(), "sample,move,ascan,sample,move,loopscan,sleep,sample,ct");
    assert.deepEqual(waiting[5].depends_on, [waiting[3].uid, waiting[4].uid]);
    const files = [2, 5, 8].map((index) => waiting[index].saving.filename);
    assert.ok(!files.some(exists));
    await agent.put("/queue", { state: true });
    const ended = await Promise.all(waiting.map(({ uid }) => agent.ended(uid)));
    assert.deepEqual(ended.flatMap(({ scans }) => scans.map(({ filename }) => filename)), files);
  });
});
