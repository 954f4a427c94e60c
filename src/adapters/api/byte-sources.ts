// The two kinds of stream in which a body arrives.
import type { Readable } from 'node:stream';
import type { ByteSource } from './exchange';

/** By its events, which cost a fraction of an iterator. */
export const nodeSource =
  (stream: Readable): ByteSource =>
  (take) =>
    new Promise((resolve, reject) => {
      const breakOff = (): void => {
        if (!stream.readableEnded) reject(new Error('The stream was closed early.'));
      };
      const pull = (): void => {
        for (let chunk; (chunk = stream.read() as Uint8Array | string | null) !== null;) {
          if (
            take(
              typeof chunk === 'string'
                ? Buffer.from(chunk, stream.readableEncoding ?? 'utf8')
                : chunk,
            )
          )
            continue;
          // What is past the limit is drained, so that the client gets to read the answer.
          stream.off('readable', pull).resume();
          return resolve();
        }
      };
      if (stream.destroyed) return breakOff();
      stream.on('readable', pull).on('end', resolve).on('error', reject).on('close', breakOff);
      // Another listener may have been told of the first chunks already.
      if (stream.listenerCount('readable') > 1) pull();
    });

export const webSource =
  (stream: AsyncIterable<Uint8Array>): ByteSource =>
  async (take) => {
    for await (const chunk of stream) if (!take(chunk)) return;
  };
