import assert from "node:assert/strict";
import { actor, makeSite, useInProcess } from "../support/site.ts";
import { browserTest, drawn, HOSTILE, logIn, look, panel, press, sees } from "./browser.ts";

useInProcess();

const NIGHT =
  `await context.actors.run("spiral", { motor1: "samx", centre1: 0, motor2: "samy", centre2: 0, diameter: 2, step: 0.2, count_time: 0 });
context.notify("The dewar is low.");
const goes = await context.ask(${JSON.stringify(`Go on? ${HOSTILE}`)}, { timeout: 600 });
return [goes, await context.ask("Which slot?", { schema: v.pipe(v.number(), v.maxValue(10)) })];`;

browserTest("a procedure is followed and answered in the console", async (t, open) => {
  await using site = await makeSite({
    "plugins/samplescan/night.ts": actor(NIGHT),
    "plugins/samplescan/idle.ts": actor("await sleep(600);"),
  });
  site.write("config/app.yml", `${site.read("config/app.yml")}\ntasks: { steering: { actor: idle } }\n`);
  const agent = await site.serve();
  const ada = await agent.login("ada", { staff: true });
  const page = await open(agent.url, { viewport: { width: 1366, height: 768 } });
  await logIn(page, "ada", ada.password);
  const queue = panel(page, "Queue");
  await sees(queue, "Nothing is waiting");
  const uid = await agent.start("samplescan/night");
  const question = page.getByRole("form", { name: "Question" });

  await t.step("the called actor is under its caller, with its spiral as a map, and a notice stays", async () => {
    await sees(question, `night asks: Go on? ${HOSTILE}`);
    await sees(queue.getByRole("list", { name: "Called actors" }), "Spiral");
    await sees(page, "night says: The dewar is low.");
    await drawn(page, 0.2);
    assert.match(await page.title(), /Question, Notice/);
    await look(page, "question");
  });

  await t.step("an answer needs the baton, and is checked", async () => {
    assert.ok(await question.getByRole("button", { name: "Yes" }).isDisabled());
    await agent.delete("/session/current/control");
    await press(page, "Take the baton");
    await press(question, "Yes");
    await question.getByLabel("Answer").fill("11");
    await press(question, "Answer");
    await sees(question, "Expected <=10");
    await look(page, "answer");
    await question.getByLabel("Answer").fill("2,5");
    await press(question, "Answer");
    assert.deepEqual((await agent.ended(uid)).result, [true, 2.5]);
    await question.waitFor({ state: "detached" });
  });

  await t.step("a task is started, and shows that Stop has ended it", async () => {
    await press(queue, "Tasks");
    await press(queue, "Start steering");
    await sees(queue.getByRole("list", { name: "Tasks" }), "running");
    await press(page, "Stop everything");
    await sees(queue, "Aborted by ada");
    await look(page, "tasks");
  });
});
