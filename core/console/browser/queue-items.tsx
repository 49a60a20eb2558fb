import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { isRecord } from "../../base/json.ts";
import { type Beamline, useBeamline } from "./beamline.ts";
import { brief, clock, duration, plainError } from "./format.ts";
import { Badge, Button, Problem } from "./parts.tsx";
import { useQueueActions } from "./queue-actions.ts";
import type { Actor, Destination, Item, Values } from "./wire.ts";

const BUILT_INS: Record<string, string> = {
  sleep: "Wait",
  pause: "Pause",
  proposal: "Proposal",
  sample: "Sample",
  collection: "Collection",
  dataset: "New dataset",
};

type Named = Pick<Item, "component" | "name" | "args"> & Partial<Pick<Item, "sample">>;

export function actorOf(line: Beamline, { component, name }: Named): Actor | undefined {
  return line.actors.value?.rows.find((actor) => actor.component === component && actor.actor === name);
}

export function isChange(item: Named): boolean {
  return item.component === "queue" && item.name !== "sleep" && item.name !== "pause";
}

/** A change of the saving brings its items along, and an actor without a route is launched only by its component. */
export function canRepeat(line: Beamline, item: Item): boolean {
  return item.user !== "" && (item.component === "queue" ? !isChange(item) : !!actorOf(line, item)?.url);
}

/** A policy that has neither samples nor datasets is known by its file. */
export function placeOf({ sample, dataset, filename }: Destination): string {
  return [sample, dataset].filter(Boolean).join(" / ") || filename.split("/").slice(-2).join("/");
}

function argumentsOf({ args, sample }: Named): Values {
  const { sampleid: _id, sample: _name, ...own } = args;
  return sample ? own : args;
}

/** An item's title, and its arguments by their names. What is empty, switched off or the usual is left out. */
export function wordsFor(line: Beamline, item: Named): [title: string, values: string] {
  const { args, name, sample } = item;
  if (item.component === "queue") {
    const text = name === "sleep" ? duration(Number(args.time)) : Object.values(args).filter(Boolean).join(", ");
    return [BUILT_INS[name] ?? name, text];
  }
  const values = Object.entries(argumentsOf(item)).map(([key, value]) => {
    const words = key.replaceAll("_", " ");
    if (typeof value === "boolean") return value && key !== "save" && words;
    const text = brief(value ?? "");
    return text && (isRecord(value) ? text : `${words} ${text}`);
  });
  return [actorOf(line, item)?.title ?? name, [...values, sample && `on ${sample}`].filter(Boolean).join(", ")];
}

export function Name({ item }: { item: Item }): VNode {
  const [title, text] = wordsFor(useBeamline(), item);
  // An item of another proposal has no user, and no arguments to be seen.
  const isOthers = item.user === "";
  return (
    <span class="name" title={`${title} ${brief(item.args)}${item.user && `, by ${item.user}`}`}>
      <b>{title}</b> {isOthers ? <i class="faint">of another proposal</i> : <span class="faint values">{text}</span>}
    </span>
  );
}

/** Samples' names often differ only at their end, so this is never cut. */
function SavedUnder({ item: { saved_under: place } }: { item: Item }): VNode | null {
  return place?.sample ? <span class="sample" title={place.filename}>{place.sample}</span> : null;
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
            {child.error && <p class="faint">{plainError(child.error)}</p>}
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
            onClick={() => line.attempt(line.api.post("/queue/suspend?limit=0"))}
          >
            Suspend
          </Button>
        )}
        <Button class="danger" onClick={() => line.attempt(line.api.post("/queue/kill", { uid: item.uid }))}>
          Abort
        </Button>
      </div>
      <div class="row">
        <SavedUnder item={item} />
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
  const actions = useQueueActions();
  const reason = error && plainError(error);
  function edit({ schema }: Actor): void {
    line.offered.value = { form: schema, values: item.args };
    line.form.value = schema;
  }
  return (
    <li class={`item ${isChange(item) ? "change" : ""}`}>
      <details open={open}>
        <summary class="row wrap">
          <Name item={item} />
          <SavedUnder item={item} />
          <Badge state={item.skipped ? "skipped" : status} />
          {ended && <span class="faint">{clock(ended)}</span>}
        </summary>
        <div class="stack">
          {status === "aborted" ? <p class="faint">{reason}</p> : <Problem text={reason} />}
          {(item.stack.length > 0 || reason !== error) && (
            <details>
              <summary class="row faint">Where in the code</summary>
              <pre class="output" tabindex={0} aria-label="Stack">{[error, ...item.stack].join("\nat ")}</pre>
            </details>
          )}
          {item.warning && <p class="warning">{item.warning}</p>}
          <p class="faint">{brief(argumentsOf(item))}</p>
          {result !== null && !(isRecord(result) && result.scanid && result.channels) && <p>Result: {brief(result)}</p>}
          <Children item={item} />
          <Output text={item.stdout} />
          <div class="row wrap">
            {canRepeat(line, item) && (
              <Button
                {...line.needsBaton("Add it to the queue again, under its own sample")}
                onClick={() => actions.repeat(item)}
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
