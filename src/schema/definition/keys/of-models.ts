// The keys of a definition, and of its sections.
import { z } from 'zod';
import { anyObject, collation, count, name, oneOrMore, rules, timeSpan } from './values';

const sortKey = z.strictObject({
  field: name.optional(),
  order: z.enum(['asc', 'desc']).optional(),
});

export const SEARCH_OPTIONS = {
  fields: z.array(name).describe('The list of fields that a keyword matches.'),
  decompose: oneOrMore(z.string().regex(/\{[^{}]+\}/)).describe(
    'A template such as "{firstName} {lastName...}", or a list of them.',
  ),
  mode: z
    .enum(['substring', 'prefix', 'text'])
    .describe('How a keyword matches: "substring", "prefix" or "text".'),
  collation: collation.describe(
    'How a search sorts and compares text, such as { "locale": "en", "strength": 2 }.',
  ),
  ignoreAccents: z
    .boolean()
    .describe('Whether a keyword, "contains" and "startsWith" ignore accents: true or false.'),
  limit: z.int().min(1).describe('The number of rows on a page.'),
  maxLimit: z.int().min(1).describe('The greatest number of rows that a request may ask for.'),
  sort: oneOrMore(sortKey).describe('The default order: { "field", "order" } or a list of them.'),
};

export const INCLUDE_OPTIONS = {
  default: oneOrMore(name).describe('The list of paths that a search loads when it names none.'),
  deny: oneOrMore(name).describe('The list of references that no include path loads.'),
  withDeleted: oneOrMore(name).describe(
    'The list of references whose targets load even when they are deleted.',
  ),
};

export const ACTION_OPTIONS = {
  read: rules.describe('Who may read a row: a scope, { "scope", "where" }, or a list of them.'),
  create: rules.describe('Who may create a row: a scope, { "scope", "where" }, or a list of them.'),
  update: rules.describe('Who may update a row: a scope, { "scope", "where" }, or a list of them.'),
  delete: rules.describe('Who may delete a row: a scope, { "scope", "where" }, or a list of them.'),
  restore: rules.describe(
    'Who may restore a row, if not those who may delete it: a scope, { "scope", "where" }, or a list of them.',
  ),
};

export const NAMED_RULE = rules.describe(
  'What the name stands for: a scope, { "scope", "where" }, or a list of them.',
);

export const ON_DELETE_OPTIONS = {
  clean: z.array(z.unknown()).describe('A list of steps, which run in order.'),
  errorOnReferenced: z
    .union([z.boolean(), anyObject])
    .describe('true, or an object with "only" or "except": whose links block a deletion.'),
  queries: z
    .boolean()
    .describe('Whether deleteMany, restoreMany and their kin apply the rules: true or false.'),
};

export const STEP_OPTIONS = {
  ref: name.describe('The name of the model that points at the deleted document.'),
  path: name.describe('The path of the reference: on the model of "ref", or else on this one.'),
  paths: z.array(name).min(1).describe('A list of paths, in place of "path".'),
  match: z.enum(['any', 'all']).describe('How many of "paths" must match: "any" or "all".'),
  query: anyObject.describe('A filter that the rows must match too.'),
  action: z
    .enum(['delete', 'unset', 'reassign'])
    .describe('What happens to the rows: "delete" (the default), "unset" or "reassign".'),
  to: anyObject.describe(
    'The fields of the row that takes over the links. { "$field": path } is a value of the deleted row.',
  ),
  orphansOnly: z
    .boolean()
    .describe('Whether a target stays while another live document points at it: true or false.'),
};

export const GUARD_OPTIONS = {
  only: oneOrMore(name).describe('The list of models whose links block a deletion.'),
  except: oneOrMore(name).describe('The list of models whose links do not block a deletion.'),
};

const keysOf = (type: z.ZodType): z.ZodType =>
  z.record(name, type).refine((keys) => Object.keys(keys).length > 0);

export const INDEX_OPTIONS = {
  fields: keysOf(z.literal([1, -1, 'text', 'hashed', '2dsphere', '2d'])).describe(
    'An object of paths, each with 1, -1, "text", "hashed", "2dsphere" or "2d".',
  ),
  name: name.describe("The index's name; by default it is made of the fields."),
  unique: z.boolean().describe('Whether no two live rows may share these values: true or false.'),
  nullsDistinct: z
    .boolean()
    .describe('Whether rows that lack a part of a unique index never collide: true or false.'),
  where: z.record(z.string(), z.unknown()).describe('A filter for the rows that the index holds.'),
  collation: collation.describe('How strings compare, such as { "locale": "en", "strength": 2 }.'),
  sparse: z.boolean().describe('Whether rows without the fields are left out: true or false.'),
  expires: z
    .union([count, timeSpan])
    .describe('Seconds, or a span such as "7d", after which MongoDB removes the row.'),
  expireAfterSeconds: count.describe("A number of seconds: MongoDB's spelling of expires."),
  weights: keysOf(z.int().min(1)).describe('An object of weights by field, for a text index.'),
  default_language: name.describe('The language of a text index, such as "english" or "none".'),
  language_override: name.describe("The field that names a row's language, for a text index."),
  wildcardProjection: keysOf(z.literal([0, 1])).describe(
    'An object of the paths that a "$**" index takes (1) or leaves out (0).',
  ),
};

export const SHARD_KEY = keysOf(z.literal([1, 'hashed']));

const timestampName = z.union([z.boolean(), z.string().regex(/^[^$]/)]).optional();

/** The keys that say how rows are stored. The loader's option `defaults` gives them to every definition. */
export const STORAGE_KEYS = {
  timestamps: z
    .union([z.boolean(), z.strictObject({ createdAt: timestampName, updatedAt: timestampName })])
    .describe('true or false, or { "createdAt", "updatedAt" }, each with a name or false.'),
  softDelete: z
    .union([z.boolean(), z.strictObject({ unflagged: z.literal('live') })])
    .describe(
      'true, false for permanent deletes, or { "unflagged": "live" } to see rows with no "deleted".',
    ),
  trim: z.boolean().describe('Whether strings are trimmed unless a field says: true or false.'),
  minimize: z.boolean().describe('Whether empty objects are left out on save: true or false.'),
  versionKey: z
    .union([z.boolean(), z.string().regex(/^[^$.]+$/)])
    .describe('The name of the field that holds the version, or false for none.'),
};

export const TOP_LEVEL_KEYS = {
  ...STORAGE_KEYS,
  $schema: z.string().describe('The path of the JSON Schema, for editors.'),
  attributes: anyObject.describe('An object of fields by name.'),
  modelName: name.describe("The model's name; by default the file's, in PascalCase."),
  description: z.string().describe('Text that says what the model is for.'),
  collection: name
    .regex(/^[^$]+$/)
    .describe("The collection's name, with no $; by default the model's, in the plural."),
  search: anyObject.describe('An object that sets up keywords, the page size and the order.'),
  include: anyObject.describe('An object with the lists "default", "deny" and "withDeleted".'),
  access: anyObject.describe('An object of rules by action.'),
  rules: anyObject.describe('An object of rules by name, for use wherever a rule may stand.'),
  cache: anyObject.describe('An object of cached fields by name.'),
  onDelete: anyObject.describe(
    'An object that says what a deletion takes along, and what blocks it.',
  ),
  retention: timeSpan
    .regex(/[a-zA-Z]$/)
    .describe(
      'How long deleted rows stay before a purge destroys them, with a unit, such as "30d".',
    ),
  indexes: z.array(z.unknown()).describe('A list of indexes.'),
  shardKey: anyObject.describe("An object of the shard key's fields."),
  graphql: z.boolean().describe('Whether the model is in the GraphQL schema: true or false.'),
};
