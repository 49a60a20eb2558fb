import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { isRecord } from "../../base/json.ts";
import { type Beamline, useBeamline } from "./beamline.ts";
import { brief, clock, duration } from "./format.ts";
import { Badge, Button, Problem } from "./parts.tsx";
import type { Actor, Destination, Item, Values } from "./wire.ts";

const BUILT_INS: Record<string, { title: string; url: string }> = {
  sleep: { title: "Wait", url: "/queue/sleep" },
  pause: { title: "Pause", url: "/queue/pause" },
  proposal: { title: "Proposal", url: "/saving/proposal" },
  sample: { title: "Sample", url: "/saving/sample" },
  collection: { title: "Collection", url: "/saving/collection" },
  dataset: { title: "New dataset", url: "/saving/dataset" },
};

type Named = Pick<Item, "component" | "name" | "args"> & Partial<Pick<Item, "sample">>;

export function actorOf(line: Beamline, { component, name }: Named): Actor | undefined {
  return line.actors.value?.rows.find((actor) => actor.component === component && actor.actor === name);
}

/** Where such an item is submitted. */
export function urlOf(line: Beamline, item: Named): string | undefined {
  return (item.component === "queue" ? BUILT_INS[item.name] : actorOf(line, item))?.url ?? undefined;
}

export function isChange(item: Named): boolean {
  return item.component === "queue" && item.name !== "sleep" && item.name !== "pause";
}

/** A policy that has neither samples nor datasets is known by its file. */
export function placeOf({ sample, dataset, filename }: Destination): string {
  return [sample, dataset].filter(Boolean).join(" / ") || filename.split("/").slice(-2).join("/");
}

/** Appends an item like this one. A list adds the sample to the arguments, so it is asked for as it was submitted. */
export async function submitAgain(line: Beamline, { uid }: Item, more: Values = {}): Promise<string> {
  const item = await line.api.get<Item>(`/queue/${uid}`);
  const { args, sampleid, objects, component } = item;
  const selection = component === "queue" ? {} : { sampleid, objects };
  return (await line.api.post<Item>(urlOf(line, item)!, { ...args, ...selection, ...more, enqueue: true })).uid;
}

/** It may start at once, so the question cannot wait for its row. */
async function runAgain(line: Beamline, item: Item): Promise<void> {
  const saved = (line.queue.value?.stack.findLast(({ saving }) => saving)?.saving ?? line.saving.value)?.sample;
  const question = `It is on the sample ${item.sample}, and the saving is at ${saved} by then. Run it all the same?`;
  if (!item.sample || !saved || saved === item.sample || confirm(question)) await submitAgain(line, item);
}

function argumentsOf({ args, sample }: Named): Values {
  const { sampleid: _id, sample: _name, ...own } = args;
  return sample ? own : args;
}

/** An item's title, and its values. A row has room for the values alone, as in a scan's title. */
export function wordsFor(line: Beamline, item: Named): [title: string, values: string] {
  const builtIn = item.component === "queue" ? BUILT_INS[item.name] : undefined;
  const values = Object.entries(argumentsOf(item)).map(([key, value]) =>
    typeof value === "boolean" ? value && key : builtIn && key === "time" ? duration(Number(value)) : brief(value ?? "")
  );
  const text = [...values, item.sample && `on ${item.sample}`].filter(Boolean).join(" ");
  return [(builtIn ?? actorOf(line, item))?.title ?? item.name, text];
}

export function Name({ item }: { item: Item }): VNode {
  const [title, text] = wordsFor(useBeamline(), item);
  return (
    <span class="name" title={`${item.component}/${item.name} ${brief(item.args)}${item.user && `, by ${item.user}`}`}>
      <b>{title}</b> <span class="faint">{text}</span>
    </span>
  );
}

/** Follows the end, unless the reader has scrolled up. */
function Output({ text }: { text: string }): VNode | null {
  const [box, following] = [useRef<HTMLPreElement>(null), useRef(true)];
  useLayoutEffect(() => void (following.current && box.current?.scrollTo(0, box.current.scrollHeight)), [text]);
  const onScroll = ({ currentTarget: { scrollHeight, scrollTop, clientHeight } }: { currentTarget: Element }): void => {
    following.current = scrollHeight - scrollTop - clientHeight < 8;
  };
  return text ? <pre ref={box} class="output" tabindex={0} aria-label="Output" onScroll={onScroll}>{text}</pre> : null;
}

/** The actors that it has called, each under its caller. */
function Children({ item }: { item: Item }): VNode | null {
  const line = useBeamline();
  if (item.children.length === 0) return null;
  return (
    <ol class="children" aria-label="Called actors">
      {item.children.map((child) => {
        const [title, text] = wordsFor(line, child);
        const scan = child.scans.at(-1);
        return (
          <li key={child.id} style={{ paddingLeft: `${child.id.split(".").length - 1}em` }}>
            <div class="row">
              <span class="name">
                <b>{title}</b> <span class="faint">{text}</span>
              </span>
              {scan && (
                <Button class="quiet" onClick={() => line.showScan(scan.scanid)}>Scan {parseInt(scan.entry)}</Button>
              )}
              <Badge state={child.skipped ? "skipped" : child.status} />
            </div>
            {child.error && <p class="faint">{child.error}</p>}
          </li>
        );
      })}
    </ol>
  );
}

export function RunningItem({ item: fetched }: { item: Item }): VNode {
  const line = useBeamline();
  const item = { ...fetched, ...line.itemUpdates.value[fetched.uid] };
  return (
    <li class="item current">
      <div class="row">
        <Name item={item} />
        {!line.queue.value?.suspended && (
          <Button
            title="Make the scan wait, with its shutters closed, until it is resumed"
            onClick={() => line.attempt(line.api.post("/queue/suspend"))}
          >
            Suspend
          </Button>
        )}
        <Button class="danger" onClick={() => line.attempt(line.api.post("/queue/kill", { uid: item.uid }))}>
          Abort
        </Button>
      </div>
      <div class="row">
        {item.progress === null
          ? <progress key="unknown" aria-label="Progress" />
          : <progress aria-label="Progress" value={item.progress} />}
        {item.progress !== null && <span class="faint">{Math.floor(100 * item.progress)} %</span>}
      </div>
      {item.warning && <p class="warning">{item.warning}</p>}
      {item.message && <p class="faint">{item.message}</p>}
      <Children item={item} />
      <Output text={item.stdout} />
    </li>
  );
}

export function EndedItem({ item, open }: { item: Item; open?: boolean }): VNode {
  const line = useBeamline();
  const { started, ended, scans, result, status, error } = item;
  const actor = actorOf(line, item);
  const url = urlOf(line, item);
  function edit({ schema }: Actor): void {
    line.offered.value = { form: schema, values: item.args };
    line.form.value = schema;
  }
  return (
    <li class="item">
      <details open={open}>
        <summary class="row">
          <Name item={item} />
          <Badge state={item.skipped ? "skipped" : status} />
          {ended && <span class="faint">{clock(ended)}</span>}
        </summary>
        <div class="stack">
          {status === "aborted" ? <p class="faint">{error}</p> : <Problem text={error} />}
          {item.stack.length > 0 && (
            <pre class="output" tabindex={0} aria-label="Stack">{item.stack.map((frame) => `at ${frame}\n`)}</pre>
          )}
          {item.warning && <p class="warning">{item.warning}</p>}
          <p class="faint">{brief(argumentsOf(item))}</p>
          {result !== null && !(isRecord(result) && result.scanid && result.channels) && <p>Result: {brief(result)}</p>}
          <Children item={item} />
          <Output text={item.stdout} />
          <div class="row wrap">
            {url && (
              <Button
                {...line.needsBaton("Add it to the queue again")}
                onClick={() => line.attempt(runAgain(line, item))}
              >
                Run again
              </Button>
            )}
            {actor?.url && <Button title="Put its values into the form" onClick={() => edit(actor)}>Edit</Button>}
            {scans.slice(-6).map(({ scanid, entry }) => (
              <Button key={scanid} onClick={() => line.showScan(scanid)}>Scan {parseInt(entry)}</Button>
            ))}
            <span class="faint end">{item.user}{started && ended && `, ${duration(ended - started)}`}</span>
          </div>
        </div>
      </details>
    </li>
  );
}
