// Ties a token to stored values of its row, so that it ends when one of them changes.
import { createHmac, timingSafeEqual, type KeyObject } from 'node:crypto';
import { ImplementationError } from '../../base/errors';
import { valuesAt } from '../../base/paths';
import { isList, textOf, type Row } from '../../base/values';
import { rawCollection } from '../../mongoose/collections';
import { loadedProjectionOf, modelOf, schemaOf, storedIdOf } from '../../mongoose/documents';
import { storedFieldOf } from '../../mongoose/population';
import type { AnyDocument, Session } from '../../mongoose/types';
import { innermost, nodeAt, specOf, storedNodeAt } from '../../schema/fields';
import { textAsSent } from '../../validation';

export interface BindOption {
  /** Paths of the row. The token fails once any of their stored values has changed. */
  bind?: readonly string[];
}

/** The paths, and a keyed digest of their values. */
export interface Binding {
  paths: string[];
  digest: string;
}

export type DigestKey = string | Uint8Array | KeyObject;

/** The stored row as a document, which holds each value in the same form as any other does. */
export async function fetchStored(
  doc: AnyDocument,
  session: Session,
): Promise<AnyDocument | undefined> {
  const model = modelOf(doc);
  const options = { session, readPreference: 'primary' } as const;
  const row = await rawCollection(model).findOne({ _id: storedIdOf(doc) } as Row, options);
  return row ? model.hydrate(row) : undefined;
}

/** Whether the document has the value whole, and as it was stored. */
const holdsStored = (doc: AnyDocument, path: string): boolean =>
  doc.isSelected(path) &&
  !doc.isModified(path) &&
  !Object.keys(loadedProjectionOf(doc)).some((key) => key.startsWith(`${path}.`));

/** The document's own values count, since they are the ones that were checked or written to. */
async function digestOf(
  doc: AnyDocument,
  paths: string[],
  key: DigestKey,
  session: Session,
): Promise<string> {
  const isAtHand = doc.isNew || paths.every((path) => holdsStored(doc, path));
  const stored = isAtHand ? doc : await fetchStored(doc, session);
  const { root } = specOf(schemaOf(doc));
  const texts = paths.map((path) => {
    const [field = ''] = path.split('.');
    const source = doc.isNew || holdsStored(doc, path) ? doc : stored;
    const node = nodeAt(root, path);
    const values = valuesAt({ [field]: source && storedFieldOf(source, field) }, path);
    return values.map((value) => textAsSent(value, node && innermost(node)));
  });
  const text = JSON.stringify(['bind', textOf(storedIdOf(doc)), paths, texts]);
  return createHmac('sha256', key).update(text).digest('base64url');
}

/** Undefined where nothing is to be bound. */
export function pathsToBind(doc: AnyDocument, { bind = [] }: BindOption): string[] | undefined {
  const { root } = specOf(schemaOf(doc));
  if (!isList(bind))
    throw new ImplementationError('"bind" must be a list of paths, such as ["password"].');
  for (const path of bind) {
    if (typeof path !== 'string' || !storedNodeAt(root, path))
      throw new ImplementationError(
        `Cannot bind "${textOf(path)}": ${modelOf(doc).modelName} stores no such path.`,
      );
  }
  return bind.length > 0 ? [...(bind as string[])] : undefined;
}

export async function bindingOf(
  doc: AnyDocument,
  paths: string[],
  key: DigestKey,
  session: Session,
): Promise<Binding> {
  return { paths, digest: await digestOf(doc, paths, key, session) };
}

export async function stillHolds(
  binding: unknown,
  doc: AnyDocument,
  key: DigestKey,
  session: Session,
): Promise<boolean> {
  const { paths, digest } = Object(binding) as Row;
  if (!isList(paths) || typeof digest !== 'string') return false;
  const [given, own] = [
    Buffer.from(digest),
    Buffer.from(await digestOf(doc, paths.map(textOf), key, session)),
  ];
  return given.length === own.length && timingSafeEqual(given, own);
}

const PACKED = '{"value":';

/** What a store keeps. Without a binding it is the value itself, unless that could be taken for one with. */
export const pack = (value: string, binding: Binding | undefined): string =>
  binding || value.startsWith(PACKED) ? JSON.stringify({ value, binding }) : value;

export const unpack = (text: string): { value: string; binding?: Binding } =>
  text.startsWith(PACKED)
    ? (JSON.parse(text) as { value: string; binding?: Binding })
    : { value: text };
