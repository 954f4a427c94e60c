// How long a value is as JSON, without writing it.

import { isList, textOf, type Row } from './values';

/** What a control character takes, as in `\u0001`. No character takes more. */
export const MAX_BYTES_PER_CHARACTER = 6;
const MAX_NUMBER_BYTES = 25;
const MAX_DATE_BYTES = 29;

const sizeOfText = (text: string): number => Buffer.byteLength(JSON.stringify(text));

/** Adds up values until `max` is passed, so a value that is shared a million times takes no longer. */
export class JsonSize {
  bytes = 0;
  values = 0;

  constructor(
    private readonly max: number,
    private readonly maxValues = Infinity,
  ) {}

  get isOver(): boolean {
    return this.bytes > this.max || this.values > this.maxValues;
  }

  add(value: unknown): this {
    this.values++;
    if (typeof value === 'string') this.bytes += sizeOfText(value);
    else if (typeof value !== 'object' || value === null)
      this.bytes += textOf(value ?? null).length;
    else if (typeof (value as Row).toJSON === 'function')
      this.add((value as { toJSON(): unknown }).toJSON());
    else if (isList(value)) this.addList(value);
    else this.addObject(value as Row);
    return this;
  }

  private addList(list: unknown[]): void {
    this.bytes += Math.max(list.length + 1, 2);
    for (let i = 0; i < list.length && !this.isOver; i++) this.add(list[i]);
  }

  private addObject(object: Row): void {
    let keys = 0;
    for (const key in object) {
      if (this.isOver) return;
      if (object[key] === undefined) continue;
      keys++;
      this.bytes += sizeOfText(key) + 1;
      this.add(object[key]);
    }
    this.bytes += Math.max(keys + 1, 2);
  }
}

/** What is left of `room` at the least once the value is written. It reads no text, and stops below zero. */
function roomAfter(value: unknown, room: number): number {
  if (typeof value === 'string') return room - value.length * MAX_BYTES_PER_CHARACTER - 2;
  if (typeof value !== 'object' || value === null) return room - MAX_NUMBER_BYTES;
  if (value instanceof Date) return room - MAX_DATE_BYTES;
  if (typeof (value as Row).toJSON === 'function')
    return roomAfter((value as { toJSON(): unknown }).toJSON(), room);
  let left = room - 2;
  if (isList(value)) {
    for (let i = 0; i < value.length && left >= 0; i++) left = roomAfter(value[i], left - 1);
    return left;
  }
  for (const key in value) {
    if (left < 0) break;
    left = roomAfter((value as Row)[key], left - key.length * MAX_BYTES_PER_CHARACTER - 4);
  }
  return left;
}

/** Most values are far below the limit, and are not measured exactly. */
export const isLongerThan = (value: unknown, max: number): boolean =>
  roomAfter(value, max) < 0 && new JsonSize(max).add(value).isOver;
