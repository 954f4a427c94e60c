import { isBlank, isList, toList, type Row } from '../../base/values';
import { linkedIdOf, textAsSent } from '../as-sent';
import { mayRead } from '../guards';
import { effectOf, isListChanges, LIST_CHANGE_KEYS, type ListChanges } from '../list-changes';
import { reportUnknown } from '../scan';
import type { ListForm, ValidationRun } from '../shape';
import { elements, toArray } from './collections';
import {
  asHolder,
  failAsChanged,
  FAILED,
  failWith,
  type Compiler,
  type ValueReader,
} from './reader';

/** Reads `{ add, remove }`. What the list would become must meet its bounds. */
export function listChangesReader(form: ListForm, compiler: Compiler): ValueReader {
  const { element, min = 0, max = Infinity } = form;
  const node = element.origin?.node;
  const readAdded = compiler.field(element);
  const readRemoved = compiler.field({ ...element, checks: undefined });

  function readItems(key: string, given: unknown, run: ValidationRun, stored: unknown[]): unknown {
    const items = toArray(given, run);
    if (!isList(items)) return failWith(run, 'type', 'must be an array.');
    const mayCompare = !!element.origin && mayRead(element.origin, run);
    const present = new Set(mayCompare ? stored.map((item) => textAsSent(item, node)) : []);
    const list: unknown[] = [];
    for (let index = 0; index < items.length && !run.isFull; index++) {
      const item = items[index] ?? null;
      run.path.push(index);
      const isDropped = key === 'add' && !form.keepsBlanks;
      // What is stored can be named, though today's rules would refuse or change it.
      if (present.has(textAsSent(item, node)))
        list.push(node?.kind === 'reference' ? (linkedIdOf(item) ?? item) : item);
      else
        (key === 'add' ? readAdded : readRemoved)(
          item,
          run,
          undefined,
          asHolder(list),
          list.length,
        );
      if (isDropped && isBlank(list.at(-1))) list.pop();
      run.path.pop();
    }
    return list;
  }

  return (value, run, stored) => {
    const input = value as Row;
    const failures = run.failures.length;
    const changes: Row = {};
    for (const key of Object.keys(input)) {
      if (input[key] === undefined) continue;
      run.path.push(key);
      if (LIST_CHANGE_KEYS.includes(key))
        changes[key] = readItems(key, input[key], run, toList(stored));
      else reportUnknown(run);
      run.path.pop();
    }
    if (failures < run.failures.length) return FAILED;
    if (!isListChanges(changes))
      return failWith(run, 'type', 'must be an array, or have "add" or "remove".');
    const { add, remove }: ListChanges = changes;
    if (effectOf({ remove }, add, node).removed.length > 0)
      return failWith(run, 'conflict', 'cannot both add and remove a value.');

    const { kept, added, removed } = effectOf(changes, stored, node);
    const length = kept.length + added.length;
    if (run.frozen && added.length + removed.length > 0) return failAsChanged(run);
    if (added.length > 0 && length > max)
      return failWith(run, 'max', `cannot have more than ${elements(max)}.`);
    if (removed.length > 0 && length < min)
      return failWith(run, 'min', `must have at least ${elements(min)}.`);
    return changes;
  };
}
