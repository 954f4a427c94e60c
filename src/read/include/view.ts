import { toPathTree, type PathTree } from '../../base/path-trees';
import type { Row } from '../../base/values';
import { documentStateOf } from '../../mongoose/state';

/** Which fields of a document show, as its include paths chose. */
export interface View {
  readonly only?: PathTree;
  readonly without?: PathTree;
  /** The views of its loaded references, by path. */
  readonly children: ReadonlyMap<string, View>;
}

declare module '../../mongoose/state' {
  interface DocumentState {
    /** The view that the document was loaded with. */
    view?: View;
  }
}

export const viewOf = (doc: object): View | undefined => documentStateOf(doc).view;

export type FieldSelection = Pick<View, 'only' | 'without'>;

/** Reads a projection that only includes or only excludes plain paths; undefined for any other. */
export function selectionOf(projection: Row): FieldSelection | undefined {
  const only: string[] = [];
  const without: string[] = [];
  for (const [key, value] of Object.entries(projection)) {
    if (![0, 1, true, false].includes(value as number) || /^\+|\$/.test(key)) return undefined;
    (value && !key.startsWith('-') ? only : without).push(key.replace(/^-/, ''));
  }
  return {
    only: only.length > 0 ? toPathTree(only) : undefined,
    without: without.length > 0 ? toPathTree(without) : undefined,
  };
}
