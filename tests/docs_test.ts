import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { filesBelow } from "../core/base/files.ts";
import { dirname, join, relative } from "../core/base/path.ts";
import { shipped } from "../core/base/self.ts";

const PAGES = filesBelow(shipped("docs")).filter((file) => file.endsWith(".md")).map((file) =>
  relative(shipped(), file)
);

function proseOf(page) {
  return Deno.readTextFileSync(shipped(page)).replace(/^ *```[^]*?^ *```/gm, "");
}

/** As GitHub makes them from the headings. */
function anchorsOf(page) {
  return [...proseOf(page).matchAll(/^#+ (.*)$/gm)]
    .map(([, heading]) => heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"));
}

function linksOf(page) {
  return [...proseOf(page).replace(/`[^`]*`/g, "").matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)]
    .map(([, path, anchor]) => ({ target: path ? join(dirname(page), path) : page, anchor }));
}

Deno.test("every link of the manual leads to a file, and to a heading that it has", () => {
  const broken = ["README.md", ...PAGES].flatMap((page) =>
    linksOf(page)
      .filter(({ target, anchor }) => !existsSync(shipped(target)) || (anchor && !anchorsOf(target).includes(anchor)))
      .map(({ target, anchor }) => `${page}: ${target}${anchor ? `#${anchor}` : ""}`)
  );
  assert.deepEqual(broken, []);
});

Deno.test("the README lists every page", () => {
  const listed = linksOf("README.md").map(({ target }) => target);
  assert.deepEqual(PAGES.filter((page) => !listed.includes(page)), []);
});
