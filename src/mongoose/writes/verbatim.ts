import type { Row } from '../../base/values';
import type { Batch } from './write';

const marked = new WeakSet<Row>();

/**
 * Marks the options of a write of ours whose values are final: it may move a state, and what it
 * gives a hashed field is a hash.
 */
export function verbatim(options: Row): Row {
  marked.add(options);
  return options;
}

export const isVerbatim = ({ options }: Batch): boolean => marked.has(options);
