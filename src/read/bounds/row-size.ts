// What a row from the driver costs, estimated before anything is made of it.

import { isList, isRecord, type Row } from '../../base/values';

/** Bytes of heap, as measured on Node 20. */
const COSTS = {
  slot: 8,
  text: 24,
  object: 56,
  field: 16,
  leaf: 150,
  document: 1800,
  documentField: 90,
  documentList: 700,
};
/** About what an id, a date or a number takes as JSON. */
const LEAF_BYTES = 26;
const NUMBER_BYTES = 2;

export class RowSize {
  /** As JSON, with no character escaped. */
  bytes = 0;
  heap = 0;

  constructor(private readonly isHydrated: boolean) {}

  add(value: unknown, isElement = true): void {
    if (typeof value === 'string') {
      this.bytes += value.length + 3;
      this.heap += value.length + COSTS.text;
    } else if (typeof value !== 'object' || value === null) this.bytes += NUMBER_BYTES;
    else if (isList(value)) {
      this.bytes += 3;
      this.heap +=
        COSTS.object + value.length * COSTS.slot * 2 + (this.isHydrated ? COSTS.documentList : 0);
      for (const item of value) this.add(item);
    } else if (isRecord(value)) this.addObject(value, isElement);
    else {
      // Of the other values, only a Binary can be long.
      const { position = 0 } = value as { position?: number };
      this.bytes += LEAF_BYTES + position;
      this.heap += COSTS.leaf + position;
    }
  }

  private addObject(object: Row, isElement: boolean): void {
    const isDocument = this.isHydrated && (isElement || '_id' in object);
    const perField = this.isHydrated ? COSTS.documentField : COSTS.field;
    this.bytes += 3;
    this.heap += isDocument ? COSTS.document : COSTS.object;
    for (const key in object) {
      this.bytes += key.length + 3;
      this.heap += perField;
      this.add(object[key], false);
    }
  }
}
