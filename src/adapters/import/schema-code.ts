// Lists the code of a schema, and the options that a definition has no key for.
import { inspect } from 'node:util';
import countBy from 'lodash/countBy';
import isDeepEqual from 'lodash/isEqual';
import type { Schema } from 'mongoose';
import { hookListsOf } from '../../mongoose/hook-lists';
import {
  discriminatorSchemasOf,
  optionsOfSchema,
  pluginsOf,
  queuedCallsOf,
  searchIndexesOf,
} from '../../mongoose/plain-schemas';
import { toJsonValue } from '../sketch';
import { named, noteCode, type SchemaPosition } from './reading';

/** Said by the definition, listed as code, or of no effect once the schema is built. */
const SETTLED_OPTIONS = [
  ...['_id', 'typeKey', 'collection', 'versionKey', 'timestamps', 'minimize', 'excludeIndexes'],
  ...['methods', 'statics', 'query', 'virtuals', 'pluralization', 'suppressReservedKeysWarning'],
];

function noteHooks(schema: Schema, reading: SchemaPosition): void {
  hookListsOf(schema).forEach((lists, i) => {
    const phase = i === 0 ? 'pre' : 'post';
    const names = [...lists].flatMap(([name, hooks]) =>
      hooks.filter(({ fn }) => !reading.builtIns.has(fn)).map(() => name),
    );
    for (const [name, count] of Object.entries(countBy(names)))
      noteCode(reading, count > 1 ? `${count} hooks` : 'A hook', `.${phase}('${name}', …)`);
  });
}

function noteMembers(schema: Schema, reading: SchemaPosition): void {
  const kinds = { methods: 'A method', statics: 'A static', query: 'A query helper' };
  for (const [kind, what] of Object.entries(kinds)) {
    for (const [name, member] of Object.entries(schema[kind as keyof typeof kinds]))
      if (!reading.builtIns.has(member)) noteCode(reading, what, `.${kind}.${name} = …`);
  }
  for (const name of queuedCallsOf(schema))
    noteCode(reading, 'A call on each new document', `.queue('${name}', …)`);
}

export function noteOption(key: string, value: unknown, reading: SchemaPosition): void {
  const shown =
    toJsonValue(value) === undefined
      ? '…'
      : inspect(value, { depth: null, breakLength: Infinity, compact: true });
  noteCode(reading, `The option "${key}"`, `.set('${key}', ${shown})`);
}

function noteDiscriminators(schema: Schema, reading: SchemaPosition): void {
  for (const [name, child] of discriminatorSchemasOf(schema)) {
    const own = Object.keys(child.paths).filter((path) => !Object.hasOwn(schema.paths, path));
    const fields = own.length > 0 ? `, with ${own.join(', ')}` : '';
    const call = `.discriminator('${name}', …)`;
    const place = reading.path
      ? `In extend: ${reading.code.replace(/\.schema$/, '')}${call}`
      : `Keep its schema with all its code, and call ${call} on the loaded model, or on the schema in extend.`;
    reading.note(reading.path, `The discriminator ${name}${fields}. ${place}`);
  }
}

export function noteSchemaCode(schema: Schema, reading: SchemaPosition): void {
  const { builtIns } = reading;
  for (const plugin of pluginsOf(schema)) {
    if (!builtIns.has(plugin))
      noteCode(
        reading,
        `${named('A plugin', plugin)}, whose fields are in the definition and whose code is listed here too`,
        '.plugin(…)',
      );
  }
  noteHooks(schema, reading);
  noteMembers(schema, reading);
  noteDiscriminators(schema, reading);
  if (searchIndexesOf(schema).length > 0) noteCode(reading, 'Search indexes', '.searchIndex(…)');
  for (const [key, value] of Object.entries(optionsOfSchema(schema))) {
    const isUsual = value === undefined || isDeepEqual(value, builtIns.schemaOptions[key]);
    if (!isUsual && !SETTLED_OPTIONS.includes(key)) noteOption(key, value, reading);
  }
}
