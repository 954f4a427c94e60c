// How long a value is as JSON, without writing it.

import { isDate, isList, textOf, type Row } from './values';

/** What a control character takes, as in `\u0001`. No character takes more. */
export const MAX_BYTES_PER_CHARACTER = 6;
const MAX_NUMBER_BYTES = 25;
const MAX_DATE_BYTES = 29;

/** Adds up values until `max` is passed, so a value that is shared a million times takes no longer. */
export class JsonSize {
  bytes = 0;
  values = 0;

  /** Unless it `isExact`, it reads no text and may count too much. */
  constructor(
    private readonly max: number,
    private readonly isExact = true,
    private readonly maxValues = Infinity,
  ) {}

  get isOver(): boolean {
    return this.bytes > this.max || this.values > this.maxValues;
  }

  add(value: unknown): this {
    this.values++;
    if (typeof value === 'string') this.bytes += this.ofText(value);
    else if (typeof value !== 'object' || value === null)
      this.bytes += this.isExact ? textOf(value ?? null).length : MAX_NUMBER_BYTES;
    else if (!this.isExact && isDate(value)) this.bytes += MAX_DATE_BYTES;
    else if (typeof (value as Row).toJSON === 'function')
      this.add((value as { toJSON(): unknown }).toJSON());
    else if (isList(value)) this.addList(value);
    else this.addObject(value as Row);
    return this;
  }

  private ofText(text: string): number {
    return this.isExact
      ? Buffer.byteLength(JSON.stringify(text))
      : text.length * MAX_BYTES_PER_CHARACTER + 2;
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
      this.bytes += this.ofText(key) + 1;
      this.add(object[key]);
    }
    this.bytes += Math.max(keys + 1, 2);
  }
}

/** Most values are far below the limit, and are not measured exactly. */
export const isLongerThan = (value: unknown, max: number): boolean =>
  new JsonSize(max, false).add(value).isOver && new JsonSize(max).add(value).isOver;
