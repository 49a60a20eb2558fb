// Headless Chromium, kept off the network, and pages that note whatever goes wrong in them.
import { exists } from "../../core/base/files.ts";
import { join } from "../../core/base/path.ts";
import { until } from "../support/basics.ts";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

const CHROMIUM = Deno.env.get("CHROMIUM") ??
  (Deno.env.get("PATH") ?? "").split(":").flatMap((folder) => NAMES.map((name) => join(folder, name))).find(exists);

export const HOSTILE = "<img src=x onerror=alert(1)>";

/** A test that is skipped where there is no browser. It gets the function that opens a page, as a new visitor. */
export function browserTest(name, body) {
  Deno.test({ name: `${name} (needs Chromium)`, ignore: !CHROMIUM }, async (t) => {
    await using browser = await launch();
    await body(t, browser.open);
  });
}

export async function launch() {
  const { chromium } = await import("playwright-core");
  const browser = await chromium.launch({ executablePath: CHROMIUM, args: FLAGS });
  return {
    /** The page has `errors`, of scripts and of the policy; `refused`, the requests that failed; and `alerts`. */
    async open(url, options = {}) {
      const context = await browser.newContext({ viewport: { width: 1440, height: 900 }, ...options });
      const page = Object.assign(await context.newPage(), { errors: [], refused: [], alerts: [], answer: undefined });
      page.setDefaultTimeout(60_000);
      page.on("pageerror", (error) => page.errors.push(error.stack ?? String(error)));
      page.on("console", (message) => {
        // The browser itself logs each status from 400 on. Those are in `refused`.
        const status = message.text().startsWith("Failed to load resource: the server responded");
        if (message.type() === "error" && !status) page.errors.push(message.text());
      });
      // A request that is on its way when the page logs out is rightly refused.
      const loggedOut = new Set();
      const loginOf = (request) => request.headers().authorization;
      page.on("request", (request) => {
        if (request.method() === "DELETE" && request.url().endsWith("/authenticator/login")) {
          loggedOut.add(loginOf(request));
        }
      });
      page.on("response", (response) => {
        if (response.status() === 401 && loggedOut.has(loginOf(response.request()))) return;
        const what = `${response.status()} ${response.request().method()} ${new URL(response.url()).pathname}`;
        if (response.status() >= 400) page.refused.push(what);
      });
      page.on("dialog", (dialog) => {
        if (dialog.type() === "alert") page.alerts.push(dialog.message());
        return dialog.accept(page.answer);
      });
      await page.goto(url);
      return page;
    },
    [Symbol.asyncDispose]: () => browser.close(),
  };
}

export const panel = (page, name) => page.getByRole("region", { name, exact: true });
export const press = (within, name) => within.getByRole("button", { name, exact: true }).click();
export const sees = (within, text) => within.getByText(text).first().waitFor();
export const tokenOf = (page) => page.evaluate(() => JSON.parse(localStorage.getItem("gimlet.1.token")));

export async function enter(input, text) {
  await input.fill(text);
  await input.press("Enter");
}

export async function logIn(page, login, password) {
  await page.getByLabel("User name").fill(login);
  await enter(page.getByLabel("Password"), password);
}

/** Opens an actor's form, and fills in fields by their names. */
export async function fillForm(page, form, values = {}) {
  const run = panel(page, "Run");
  await run.getByLabel("Actor").selectOption(form);
  for (const [name, value] of Object.entries(values)) {
    const field = run.locator(`[name="${name}"]`);
    if (await field.evaluate((element) => element.tagName === "SELECT")) await field.selectOption(value);
    else await field.fill(String(value));
    // The list of a search would lie over the buttons.
    if (await field.getAttribute("role") === "combobox") await field.blur();
  }
  return run;
}

/** Chooses a name in a picker with a search. */
export async function pick(within, label, name) {
  await within.getByRole("combobox", { name: label, exact: true }).fill(name);
  await within.getByRole("option", { name, exact: true }).click();
}

/** The share of the plot's pixels that have a strong colour, which axes, grid and text do not. */
export function coloured(page) {
  return page.evaluate(() => {
    const canvas = document.querySelector(".plot canvas");
    if (!canvas?.width) return 0;
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) {
      const rgb = [data[at], data[at + 1], data[at + 2]];
      if (data[at + 3] > 200 && Math.max(...rgb) - Math.min(...rgb) > 50) count++;
    }
    return count / (data.length / 4);
  });
}

export function drawn(page, share = 0) {
  return until(async () => await coloured(page) > share, `a plot with over ${share} of it in colour`);
}

/** Adds what axe-core finds, light and dark, to the page's errors. Pictures go into GIMLET_TEST_PICTURES, if it is set. */
export async function look(page, name, { themed = true } = {}) {
  const { default: axe } = await import("axe-core");
  if (!await page.evaluate(() => "axe" in globalThis)) await page.evaluate(axe.source);
  for (const colorScheme of ["dark", "light"]) {
    await page.emulateMedia({ colorScheme });
    if (themed) await page.locator(`html[data-theme=${colorScheme}]`).waitFor();
    // Only the colours differ between the two.
    const options = { resultTypes: ["violations"], ...colorScheme === "dark" && { runOnly: ["color-contrast"] } };
    // On a busy machine axe can hold the page up until it takes the connection for lost, and greys itself out.
    const audit = async (options) => {
      let steady = !document.querySelector(".lost");
      const observer = new MutationObserver(() => steady = false);
      observer.observe(document.querySelector(".shell") ?? document.body, { attributeFilter: ["class"] });
      const { violations } = await globalThis.axe.run(options);
      observer.disconnect();
      return (steady || !violations.length) && violations;
    };
    const violations = await until(() => page.evaluate(audit, options), "an audit of a connected page", 300);
    for (const { id, nodes } of violations) {
      page.errors.push(`${name}, ${colorScheme}, ${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
    }
    const folder = Deno.env.get("GIMLET_TEST_PICTURES");
    if (folder) await page.screenshot({ path: join(folder, `${name} ${colorScheme}.png`) });
  }
}

/** Presses a button that downloads, and gives the file's name and bytes. */
export async function download(page, within, name) {
  const [file] = await Promise.all([page.waitForEvent("download"), press(within, name)]);
  return { name: file.suggestedFilename(), bytes: Deno.readFileSync(await file.path()) };
}

export const inAddress = (page, text) =>
  until(() => decodeURIComponent(page.url()).includes(text), `${text} in the address`);

export const addressHas = (page, scanid) =>
  until(() => new RegExp(`#scan=${scanid}(&|$)`).test(page.url()), "the scan in the address");
