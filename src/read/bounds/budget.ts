// Holds one read of `Model.as` to `responseSize`, from its first row on.
import { getHeapStatistics } from 'node:v8';
import once from 'lodash/once';
import { QueryError } from '../../base/errors';
import { isLongerThan, JsonSize, MAX_BYTES_PER_CHARACTER } from '../../base/json-size';
import { usageOf, type Usage } from '../../base/usage';
import type { Row } from '../../base/values';
import { DEFAULT_LIMITS, type Limits } from '../../schema/fields';
import type { Caller } from '../../schema/rules';
import { RowSize } from './row-size';

/** The rest is for the output, its text, and the application. */
const SHARE_OF_HEAP = 0.4;
/** Rows hold more than is shown of them, so they end a read early only well past its limit. */
const MARGINS = { fetched: 2, repeated: 1.25 };
/** For what a document shows and its row does not hold, such as defaults. */
const UNSTORED_BYTES = 1024;

const heapLimit = once(() => getHeapStatistics().heap_size_limit);

export const responseTooLarge = ({ responseSize }: Limits, options?: ErrorOptions): QueryError =>
  new QueryError(
    `A response cannot be larger than ${responseSize} bytes (limits.responseSize). Ask for a smaller page, or for fewer paths or fields.`,
    { ...options, limit: 'responseSize' },
  );

export class Budget {
  /** What may be fetched, as JSON and in memory. A limit that was raised leaves the heap to the application. */
  readonly maxFetched: number;
  readonly maxHeap: number;
  readonly #usage: Usage;
  readonly #maxRepeated: number;
  /** The rows that will be written, each as often as it appears. */
  #shown = { bytes: 0, rows: 0 };

  constructor(
    readonly limits: Limits,
    caller: Caller,
  ) {
    const size = Math.max(limits.responseSize, DEFAULT_LIMITS.responseSize);
    this.maxFetched = size * MARGINS.fetched;
    this.#maxRepeated = size * MARGINS.repeated;
    this.maxHeap = size > DEFAULT_LIMITS.responseSize ? Infinity : heapLimit() * SHARE_OF_HEAP;
    this.#usage = usageOf(caller.context);
  }

  /** Counts a row as it comes from the driver, and returns about how long it is as JSON. */
  fetch(row: Row, isHydrated: boolean): number {
    const size = new RowSize(isHydrated);
    size.add(row);
    this.spend(size);
    return size.bytes;
  }

  spend({ bytes, heap }: Pick<RowSize, 'bytes' | 'heap'>): void {
    if ((this.#usage.fetched += bytes) > this.maxFetched) throw responseTooLarge(this.limits);
    if ((this.#usage.heap += heap) > this.maxHeap) throw this.outOfHeap();
  }

  outOfHeap(): QueryError {
    return new QueryError(
      'The response needs more memory than one request may take (limits.responseSize). Ask for a smaller page, or for fewer paths or fields.',
      { limit: 'responseSize' },
    );
  }

  show(bytes: number, times: number): void {
    this.#shown.rows += times;
    if ((this.#shown.bytes += bytes * times) > this.#maxRepeated)
      throw responseTooLarge(this.limits);
  }

  assertFits(result: unknown): void {
    if (isLongerThan(result, this.limits.responseSize)) throw responseTooLarge(this.limits);
  }

  /** Documents must be written to be measured, so that is done only where their rows could be too long. */
  assertDocumentsFit(result: unknown): void {
    const { bytes, rows } = this.#shown;
    const { responseSize } = this.limits;
    if (bytes * MAX_BYTES_PER_CHARACTER + rows * UNSTORED_BYTES <= responseSize) return;
    if (new JsonSize(responseSize).add(result).isOver) throw responseTooLarge(this.limits);
  }
}
