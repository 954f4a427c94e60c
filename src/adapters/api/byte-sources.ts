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
      // What is past the limit is drained, so that the client gets to read the answer.
      const pass = (chunk: Uint8Array): void => {
        if (take(chunk)) return;
        stream.off('data', pass);
        resolve();
      };
      if (stream.destroyed) return breakOff();
      stream.on('data', pass).on('end', resolve).on('error', reject).on('close', breakOff).resume();
    });

export const webSource =
  (stream: AsyncIterable<Uint8Array>): ByteSource =>
  async (take) => {
    for await (const chunk of stream) if (!take(chunk)) return;
  };
