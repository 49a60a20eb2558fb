// The waiting items under their samples, and the means to reorder, copy, edit and remove them.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { QUEUE_ROWS, useBeamline } from "./beamline.ts";
import { duration } from "./format.ts";
import { Button } from "./parts.tsx";
import { type QueueActions, useQueueActions } from "./queue-actions.ts";
import { canRepeat, isChange, Name, placeOf } from "./queue-items.tsx";
import type { Item, Queue } from "./wire.ts";

const DRAGGED = "application/x-gimlet-item";
const DEPTHS: Record<string, number> = { proposal: 0, sample: 1, collection: 1, dataset: 2 };

const depthOf = (item: Item): number => isChange(item) ? DEPTHS[item.name]! : 3;
const counted = (count: number): string => count === 1 ? "1 item" : `${count} items`;

interface WaitingProps {
  queue: Queue;
  onEdit(item: Item): void;
}

/** A row, and those on this page that it heads. */
function groupAt(stack: Item[], index: number): Item[] {
  const end = stack.findIndex((item, at) => at > index && depthOf(item) <= depthOf(stack[index]!));
  return isChange(stack[index]!) ? stack.slice(index, end < 0 ? undefined : end) : [stack[index]!];
}

function move(actions: QueueActions, uid: string, position: number): Promise<void> {
  return actions.change("POST", "/queue/move", { uid, position, keep_samples: true });
}

/** What a person must know before a row is removed. */
function doubtsAbout({ stack, offset, waiting }: Queue, index: number, user: string | undefined): string[] {
  const group = groupAt(stack, index);
  const goesOn = isChange(group[0]!) && index + group.length === stack.length && offset + stack.length < waiting;
  const owners = new Set(group.filter((item) => item.user !== user).map((item) => item.user || "another proposal"));
  const needing = stack.filter((item) =>
    !group.includes(item) && group.some(({ uid }) => item.depends_on.includes(uid))
  );
  return [
    goesOn
      ? "All the items under it are removed too."
      : group.length > 1 && `The ${counted(group.length - 1)} under it will go too.`,
    owners.size > 0 && `It was queued by ${[...owners].join(" and ")}, who will see that you have removed it.`,
    needing.length > 0 && `${counted(needing.length)} cannot run without it, and will be skipped.`,
  ].filter((text) => text !== false);
}

function Actions({ queue, index, onEdit }: WaitingProps & { index: number }): VNode {
  const line = useBeamline();
  const actions = useQueueActions();
  const item = queue.stack[index]!;
  const { uid } = item;
  const position = queue.offset + index;
  function remove(): void {
    const doubts = doubtsAbout(queue, index, line.user.value?.login);
    if (!doubts.length || confirm(`${doubts.join(" ")} Remove it?`)) {
      actions.change("DELETE", `/queue/${uid}?group=true`);
    }
  }
  const action = (label: string, face: string, possible: boolean, act: () => unknown): VNode => (
    <Button class="quiet" label={label} disabled={!line.hasBaton.value || !possible} onClick={act}>{face}</Button>
  );
  const isLast = position + groupAt(queue.stack, index).length >= queue.waiting;
  return (
    <span class="actions">
      {action("Edit", "Edit", item.user !== "", () => onEdit(item))}
      {!isChange(item) && action("Copy", "Copy", canRepeat(line, item), () => actions.repeat(item))}
      {action("Send to the top", "⇈", position > 0, () => move(actions, uid, 0))}
      {action("Move up", "↑", position > 0, () => move(actions, uid, position - 1))}
      {action("Move down", "↓", !isLast, () => move(actions, uid, position + 1))}
      {action("Remove", "×", true, remove)}
    </span>
  );
}

function Pages({ queue: { offset, waiting, stack } }: { queue: Queue }): VNode | null {
  const line = useBeamline();
  function turnTo(first: number): void {
    line.queueOffset.value = Math.max(0, first);
    line.queue.refresh();
  }
  useEffect(() => {
    if (offset > 0 && offset >= waiting) turnTo(waiting - QUEUE_ROWS);
  }, [offset, waiting]);
  if (stack.length === waiting) return null;
  return (
    <div class="row pager">
      <Button disabled={offset === 0} onClick={() => turnTo(offset - QUEUE_ROWS)}>Sooner</Button>
      <span class="faint">{offset + 1} to {offset + stack.length} of {waiting}</span>
      <Button disabled={offset + stack.length >= waiting} onClick={() => turnTo(offset + QUEUE_ROWS)}>Later</Button>
    </div>
  );
}

export function WaitingItems({ queue, onEdit }: WaitingProps): VNode {
  const line = useBeamline();
  const actions = useQueueActions();
  const dragged = useSignal<string | undefined>(undefined);
  const over = useSignal<number | undefined>(undefined);
  const { stack, offset, editing, forecast_pending: isPending } = queue;
  const from = stack.findIndex(({ uid }) => uid === dragged.value);
  const headed = stack.findIndex((item) => depthOf(item) < 2);
  const first = stack.slice(0, headed < 0 ? undefined : headed).find(({ saving }) => saving)?.saving;

  function row(item: Item, index: number): VNode {
    const { uid, estimate, saving, saves, warning } = item;
    const target = over.value !== index || from === index ? "" : from > index ? "drop-above" : "drop-below";
    const above = stack.slice(0, index).findLast((other) => other.saving)?.saving ?? first;
    // A proposal's own saving, or a sample in the records, may lead elsewhere than the heading says.
    const isElsewhere = saving && !isChange(item) && saving.sample !== above?.sample;
    return (
      <li
        key={uid}
        class={`item waiting ${isChange(item) ? `change ${item.name}` : ""} ${target}`}
        draggable={line.hasBaton.value}
        onDragStart={({ dataTransfer }) => dataTransfer!.setData(DRAGGED, dragged.value = uid)}
        onDragOver={(event) => from >= 0 && (event.preventDefault(), over.value = index)}
        onDragEnd={() => dragged.value = over.value = undefined}
        onDrop={(event) => {
          if (from < 0) return;
          event.preventDefault();
          move(actions, dragged.value!, offset + index);
        }}
      >
        <Name item={item} />
        {!isChange(item) && (
          <span class="faint place" title={saving && saves !== false ? saving.filename : undefined}>
            {[saves === false && "Not saved", estimate && duration(estimate)].filter(Boolean).join(", ")}
          </span>
        )}
        <Actions queue={queue} index={index} onEdit={onEdit} />
        {isElsewhere && !isPending && <p class="faint">Under {placeOf(saving)}</p>}
        {editing.includes(uid) && <p class="warning">It is being edited, and the queue waits for that.</p>}
        {warning && <p class={isPending ? "faint" : "warning"}>{warning}</p>}
      </li>
    );
  }

  return (
    <>
      {isPending && <p class="faint" role="status">Working out where these will be saved…</p>}
      {first && !isPending && (
        <p class="item change" title={first.filename}>
          <span class="name">
            {first.sample
              ? (
                <>
                  <b>Sample</b> <span class="values">{first.sample}</span>
                </>
              )
              : placeOf(first)}
          </span>
        </p>
      )}
      <ol aria-label="Waiting">{stack.map(row)}</ol>
      <Pages queue={queue} />
    </>
  );
}
