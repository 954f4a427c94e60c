import type { Node, ParseError } from 'jsonc-parser';
import lowerCase from 'lodash/lowerCase';
import once from 'lodash/once';
import { loadJsoncParser } from '../../base/late-packages';
import type { Finding, JsonPath, Source } from './source';

const JSON_OPTIONS = { allowTrailingComma: true };
const STRINGS = /"[^"\\]*(?:\\.[^"\\]*)*"/g;

export function tooDeep(limit: number): Finding {
  return {
    code: 'limit',
    message: `The definition nests more than ${limit} levels deep.`,
    suggestion: 'Flatten it, or raise limits.definitionDepth.',
  };
}

/** Looked for first, because the parser recurses as deep as the text does. */
function offsetPastDepth(text: string, limit: number): number | undefined {
  let depth = 0;
  let found: number | undefined;
  const enter = (offset: number): void => {
    if (++depth <= limit) return;
    found = offset;
    throw new RangeError();
  };
  const leave = (): void => void depth--;
  try {
    const visitor = {
      onObjectBegin: enter,
      onArrayBegin: enter,
      onObjectEnd: leave,
      onArrayEnd: leave,
    };
    loadJsoncParser().visit(text, visitor, JSON_OPTIONS);
  } catch (error) {
    if (found === undefined) throw error;
  }
  return found;
}

function syntaxFinding(text: string, { error, offset, length }: ParseError): Finding {
  const token = text.slice(offset, offset + Math.min(length, 20));
  const [odd] = /[^\x20-\x7e\r\n\t]/u.exec(token) ?? [];
  const codePoint = odd?.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0');
  return {
    code: 'syntax',
    message: `Invalid JSON: ${lowerCase(loadJsoncParser().printParseErrorCode(error))} at ${token ? JSON.stringify(token) : 'the end of the file'}.`,
    suggestion: odd
      ? `Replace the character U+${codePoint}; JSON takes only straight quotes and plain spaces.`
      : 'Check the quotes, commas and brackets here.',
  };
}

function valueOf(node: Node, path: JsonPath, source: Source): unknown {
  const { type, children = [] } = node;
  if (type === 'array') return children.map((item, i) => valueOf(item, [...path, i], source));
  if (type !== 'object') return node.value;

  const entries = new Map<string, unknown>();
  for (const property of children) {
    const [name, value] = property.children as [Node, Node];
    const key = name.value as string;
    if (entries.has(key)) {
      const suggestion = 'Remove or rename one of the two.';
      const finding = { code: 'duplicate-key', message: `Duplicate key "${key}".`, suggestion };
      source.error([...path, key], finding, name.offset);
    }
    entries.set(key, valueOf(value, [...path, key], source));
  }
  return Object.fromEntries(entries);
}

/** The keys at every level of a value; NaN if it has more than `levels`. */
function countKeys(value: unknown, levels: number): number {
  if (typeof value !== 'object' || value === null) return 0;
  if (levels < 1) return NaN;
  const items = Object.values(value);
  let count = Array.isArray(value) ? 0 : items.length;
  for (const item of items) count += countKeys(item, levels - 1);
  return count;
}

const colonsIn = (text: string): number => text.split(':').length - 1;

/** Most files are plain JSON within the limit and with no key twice, which Node reads far faster. */
function parseFlawless(text: string, maxDepth: number): unknown {
  try {
    const value: unknown = JSON.parse(text);
    const keys = countKeys(value, maxDepth);
    // Outside its strings, JSON has a colon for each key.
    const isFlawless = keys === colonsIn(text) || keys === colonsIn(text.replace(STRINGS, ''));
    return isFlawless ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Parses JSON with comments and trailing commas. Broken text gives nothing, never a part. */
export function parse(source: Source, maxDepth: number): unknown {
  const flawless = parseFlawless(source.text, maxDepth);
  if (flawless !== undefined) {
    source.tree = once(() => loadJsoncParser().parseTree(source.text));
    return flawless;
  }

  const deepAt = offsetPastDepth(source.text, maxDepth);
  if (deepAt !== undefined) return source.error([], tooDeep(maxDepth), deepAt);

  const errors: ParseError[] = [];
  const tree = loadJsoncParser().parseTree(source.text, errors, JSON_OPTIONS);
  // Errors after the first are mostly its echoes.
  const [first] = errors;
  if (first) return source.error([], syntaxFinding(source.text, first), first.offset);
  source.tree = () => tree;
  return tree && valueOf(tree, [], source);
}
