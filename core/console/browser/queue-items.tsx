import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { type Beamline, useBeamline } from "./beamline.ts";
import { brief, clock, duration } from "./format.ts";
import { Badge, Button, Problem } from "./parts.tsx";
import type { Actor, Item, Values } from "./wire.ts";

function actorOf(line: Beamline, { component, name }: Item): Actor | undefined {
  return line.actors.value?.rows.find((actor) => actor.component === component && actor.actor === name);
}

/** A list adds the sample to the arguments, so the item is asked for as it was submitted. */
async function runAgain(line: Beamline, item: Item, url: string): Promise<void> {
  const { args, sampleid, objects } = await line.api.get<Item>(`/queue/${item.uid}`);
  await line.api.post(url, { ...args, sampleid, objects, enqueue: true });
}

function argumentsOf({ args, sample }: Item): Values {
  const { sampleid: _id, sample: _name, ...own } = args;
  return sample ? own : args;
}

/** A row has room for the values alone, as in a scan's title. */
function Name({ item }: { item: Item }): VNode {
  const line = useBeamline();
  const values = Object.entries(argumentsOf(item)).map(([key, value]) =>
    typeof value === "boolean" ? value && key : brief(value)
  );
  const text = [...values, item.sample && `on ${item.sample}`].filter(Boolean).join(" ");
  return (
    <span class="name" title={`${item.component}/${item.name} ${brief(item.args)}, by ${item.user}`}>
      <b>{actorOf(line, item)?.title ?? item.name}</b> <span class="faint">{text}</span>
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

export function RunningItem({ item: fetched }: { item: Item }): VNode {
  const line = useBeamline();
  const item = { ...fetched, ...line.itemNews.value[fetched.uid] };
  return (
    <li class="item current">
      <div class="row">
        <Name item={item} />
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
      {item.message && <p class="faint">{item.message}</p>}
      <Output text={item.stdout} />
    </li>
  );
}

export function WaitingItem({ item, index, last }: { item: Item; index: number; last: boolean }): VNode {
  const line = useBeamline();
  const { uid, estimate } = item;
  const locked = !line.hasBaton.value;
  const moveTo = (position: number): Promise<void> => line.attempt(line.api.post("/queue/move", { uid, position }));
  const remove = (): Promise<void> => line.attempt(line.api.call("DELETE", `/queue/${uid}`));
  return (
    <li class="item row">
      <Name item={item} />
      {!!estimate && <span class="faint">{duration(estimate)}</span>}
      <Button class="quiet" label="Move up" disabled={locked || index === 0} onClick={() => moveTo(index - 1)}>
        ↑
      </Button>
      <Button class="quiet" label="Move down" disabled={locked || last} onClick={() => moveTo(index + 1)}>↓</Button>
      <Button class="quiet" label="Remove" disabled={locked} onClick={remove}>×</Button>
    </li>
  );
}

export function EndedItem({ item, open }: { item: Item; open?: boolean }): VNode {
  const line = useBeamline();
  const { started, ended, scans, result, status, error } = item;
  const actor = actorOf(line, item);
  const url = item.component === "queue" ? `/queue/${item.name}` : actor?.url;
  function edit({ schema }: Actor): void {
    line.offered.value = { form: schema, values: item.args };
    line.form.value = schema;
  }
  return (
    <li class="item">
      <details open={open}>
        <summary class="row">
          <Name item={item} />
          <Badge state={status} />
          {ended && <span class="faint">{clock(ended)}</span>}
        </summary>
        <div class="stack">
          {status === "aborted" ? <p class="faint">{error}</p> : <Problem text={error} />}
          <p class="faint">{brief(argumentsOf(item))}</p>
          {result !== null && <p>Result: {brief(result)}</p>}
          <Output text={item.stdout} />
          <div class="row wrap">
            {url && (
              <Button
                {...line.needsBaton("Add it to the queue again")}
                onClick={() => line.attempt(runAgain(line, item, url))}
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
