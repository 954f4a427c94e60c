// Puts in place of each `$ref` the attribute that its file holds.
import fs from 'node:fs';
import path from 'node:path';
import mapValues from 'lodash/mapValues';
import { isList, isRecord, textOf, type Row } from '../../base/values';
import type { Limits } from '../fields';
import {
  listDefinitionFiles,
  pathOf,
  readDefinitionFile,
  type DefinitionFile,
  type Folder,
} from './files';
import { isTyped } from './forms';
import { keySchemas } from './key-schemas';
import type { JsonPath, Source } from './source';

export interface WholeDefinition extends DefinitionFile {
  /** The files that `$ref` has read. */
  parts: string[];
}

/** A file that is being read, and the way to it. */
interface OpenFile {
  source: Source;
  /** The real paths of the file and of those that led to it. */
  chain: string[];
}

const NESTING_KEYS = ['type', 'attributes', 'of'];

const isInside = (folder: string, file: string): boolean => {
  const relative = path.relative(folder, file);
  return relative.split(path.sep)[0] !== '..' && !path.isAbsolute(relative);
};

const isDefinition = (content: unknown): boolean =>
  isRecord(content) &&
  isRecord(content.attributes) &&
  !isTyped(content.attributes) &&
  Object.keys(content).every((key) => Object.hasOwn(keySchemas().TOP_LEVEL_KEYS, key));

/** A part with the options that stand beside its `$ref`, and the keys under which it then lies. */
function withOptions(part: unknown, options: Row): [unknown, JsonPath] {
  if (Object.keys(options).length === 0) return [part, []];
  if (!isRecord(part) || Object.keys(part).length === 0)
    return [{ type: part, ...options }, ['type']];
  if (isTyped(part)) return [{ ...part, ...options }, []];
  return [{ type: 'Object', attributes: part, ...options }, ['attributes']];
}

class PartReader {
  readonly files = new Set<string>();
  /** Counts a file each time that it is used, since a few small ones can multiply each other. */
  #size = 0;

  constructor(
    private readonly folder: string,
    private readonly limits: Limits,
    private readonly root: Source,
  ) {}

  /** `isFields` says that the value stands where only an object of fields can. */
  expand(value: unknown, at: JsonPath, reading: OpenFile, isFields = false): unknown {
    if (isList(value)) return value.map((item, i) => this.expand(item, [...at, i], reading));
    if (!isRecord(value)) return value;
    const { $ref, ...own } = value;
    const isField = !isFields && ($ref !== undefined || isTyped(own));
    const expanded = mapValues(own, (item, key) =>
      isField && !NESTING_KEYS.includes(key)
        ? item
        : this.expand(
            item,
            [...at, key],
            reading,
            isField && key === 'attributes' && own.type !== 'Array',
          ),
    );
    if ($ref === undefined) return expanded;

    const part = this.#read($ref, [...at, '$ref'], reading);
    if (!part) return isFields ? expanded : 'Mixed';
    const { content, source } = part;
    if (isFields && (!isRecord(content) || isTyped(content))) {
      reading.source.error([...at, '$ref'], {
        code: 'invalid-ref',
        message: `"${textOf($ref)}" holds one attribute, where an object of fields is needed.`,
        suggestion: 'Give the "$ref" a name of its own among the fields.',
      });
      return expanded;
    }
    const [whole, inner] = isFields
      ? [{ ...(content as Row), ...expanded }, []]
      : withOptions(content, expanded);
    reading.source.parts.push({
      at: [...at, ...inner],
      source,
      ownKeys: inner.length > 0 ? [] : Object.keys(own),
    });
    return whole;
  }

  /** The file that a `$ref` names, or what is wrong with the name. */
  #find(
    name: unknown,
    { source, chain }: OpenFile,
  ): { file: string; real: string } | [string, string] {
    if (typeof name !== 'string' || !/\.jsonc?$/i.test(name) || /^\w+:\/\/|\0/.test(name))
      return [
        '"$ref" must name a .json or .jsonc file.',
        'Write { "$ref": "./parts/address.json" }.',
      ];
    const file = path.resolve(path.dirname(source.file as string), name.replaceAll('\\', '/'));
    const outside: [string, string] = [
      `"${name}" lies outside the folder of the definitions.`,
      'Move the file into that folder, or into one below it.',
    ];
    if (!isInside(this.folder, file)) return outside;
    if (!fs.existsSync(file) || !fs.statSync(file).isFile())
      return [`There is no file "${name}".`, 'The path starts from the file that has the "$ref".'];
    const real = fs.realpathSync(file);
    // Build tools link each file of a folder to where it really lies.
    const homes = [fs.realpathSync(this.folder), path.dirname(chain[0] as string)];
    if (!homes.some((home) => isInside(home, real))) return outside;
    if (!chain.includes(real)) return { file, real };
    const names = [...chain.slice(chain.indexOf(real)), real].map((step) => path.basename(step));
    return [
      `"$ref" leads in a cycle: ${names.join(' → ')}.`,
      'A file cannot hold itself. Use "Mixed", or a reference to a model.',
    ];
  }

  #read(name: unknown, at: JsonPath, reading: OpenFile): DefinitionFile | void {
    const refuse = (message: string, suggestion: string, code = 'invalid-ref'): void =>
      reading.source.error(at, { code, message, suggestion });
    const { definitionSize } = this.limits;
    if (this.#size > definitionSize) return;
    const found = this.#find(name, reading);
    if (isList(found)) return refuse(...found);

    const { content, source } = readDefinitionFile(found.file, this.limits, this.root.diagnostics);
    if (isDefinition(content)) {
      const suggestion =
        'Point at a file that holds the fields alone, with no "attributes" around them.';
      return refuse(`"${textOf(name)}" is a model's definition, not an attribute.`, suggestion);
    }
    this.files.add(found.file);
    if (content === undefined) return;
    this.#size += source.text.length;
    if (this.#size > definitionSize) {
      const message = `With its parts, the definition is larger than the limit of ${definitionSize} bytes.`;
      return refuse(message, 'Shorten it, or raise limits.definitionSize.', 'limit');
    }
    const { $schema, ...rest } = isRecord(content) ? content : {};
    const next = { source, chain: [...reading.chain, found.real] };
    return { source, content: this.expand($schema === undefined ? content : rest, [], next) };
  }
}

/** Reads a definition with the files that it refers to, which must lie in `folder`. */
export function readWholeDefinition(file: string, folder: Folder, limits: Limits): WholeDefinition {
  const { content, source } = readDefinitionFile(file, limits);
  if (!isRecord(content) || !source.text.includes('$ref') || !isRecord(content.attributes))
    return { content, source, parts: [] };
  const reader = new PartReader(pathOf(folder), limits, source);
  const reading = { source, chain: [fs.realpathSync(file)] };
  const attributes = reader.expand(content.attributes, ['attributes'], reading, true);
  return { content: { ...content, attributes }, source, parts: [...reader.files] };
}

/** The definitions of a folder. A file that one of them reads by `$ref` is no model. */
export function readFolder(
  folder: Folder,
  pattern: string | undefined,
  limits: Limits,
): DefinitionFile[] {
  const read = listDefinitionFiles(folder, pattern).map((file) =>
    readWholeDefinition(file, folder, limits),
  );
  const parts = new Set(read.flatMap((definition) => definition.parts));
  return read.filter(({ source }) => !parts.has(source.file as string));
}
