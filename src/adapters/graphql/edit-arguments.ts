// The arguments of an update beside its input. GraphQL has no union of a list and an object, so
// `{ add, remove }` takes two arguments of their own.
import { GraphQLBoolean, type GraphQLFieldConfigArgumentMap } from 'graphql';
import upperFirst from 'lodash/upperFirst';
import { ValidationError } from '../../base/errors';
import { joinPath } from '../../base/paths';
import { isBlank, isRecord, type Row } from '../../base/values';
import { updateTimestampOf } from '../../mongoose/schemas';
import { nodeAt } from '../../schema/fields';
import type { EditOptions } from '../../validation';
import type { Catalog, ServedModel } from './catalog';
import { listsInput } from './write-inputs';

export interface EditArguments {
  args: GraphQLFieldConfigArgumentMap;
  /** The options of the validation, and the body that it reads. */
  read(input: Row, args: Row): { options: EditOptions; body: Row };
}

/** The lists among nested objects, by their dotted paths. */
const listsIn = (value: unknown, path = ''): [string, unknown][] =>
  isRecord(value)
    ? Object.entries(value).flatMap(([key, item]) => listsIn(item, joinPath(path, key)))
    : value === null
      ? []
      : [[path, value]];

export function editArguments(catalog: Catalog, served: ServedModel): EditArguments {
  const lists = listsInput(catalog, served);
  const stamp = updateTimestampOf(served.model.schema);
  const stampNode = stamp === undefined ? undefined : nodeAt(served.spec.root, stamp);
  const args: GraphQLFieldConfigArgumentMap = {
    merge: {
      type: GraphQLBoolean,
      description: 'Whether an object keeps the keys that the input does not name.',
    },
    ...(lists && {
      add: { type: lists.type, description: 'Values to add to lists, unless they are there.' },
      remove: { type: lists.type, description: 'Values to take out of lists.' },
    }),
    ...(stampNode?.kind === 'scalar' && {
      ifUnchanged: {
        type: catalog.scalars.of(stampNode, served.name),
        description: `The "${stamp}" that was read. If the row has another, nothing is written.`,
      },
    }),
  };

  function listChangesOf(given: Row): Map<string, Row> {
    const changes = new Map<string, Row>();
    for (const key of ['add', 'remove'].filter((name) => given[name])) {
      for (const [path, items] of listsIn(lists?.read(given[key])))
        changes.set(path, { ...changes.get(path), [key]: items });
    }
    return changes;
  }

  return {
    args,
    read(input, given) {
      const changes = listChangesOf(given);
      const both = [...changes.keys()].find((path) => Object.hasOwn(input, path));
      if (both) {
        const predicate = 'cannot be both replaced and changed.';
        throw new ValidationError([
          { path: [both], predicate, leaf: { type: 'conflict', message: upperFirst(predicate) } },
        ]);
      }
      const ifUnchanged = !isBlank(given.ifUnchanged);
      return {
        options: { merge: !!given.merge, ifUnchanged, keepUnseenLinks: true },
        body: {
          ...input,
          ...Object.fromEntries(changes),
          ...(ifUnchanged && { [stamp as string]: given.ifUnchanged }),
        },
      };
    },
  };
}
