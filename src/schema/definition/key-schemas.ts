// What each key of a definition may hold. The descriptions are what editors show.
import { z } from 'zod';

const code = z.custom<(...args: never[]) => unknown>((value) => typeof value === 'function');
const regexp = z.custom<RegExp>(
  (value) => Object.prototype.toString.call(value) === '[object RegExp]',
);
const anyObject = z.record(z.string(), z.unknown());
const name = z.string().min(1);
const count = z.int().min(0);
const bound = z.union([z.number(), z.string(), z.date(), code]);

/** Mongoose reads any other unit, such as months, as no number, and the row then never expires. */
export const timeSpan = z
  .string()
  .regex(
    /^\d*\.?\d+ *((milli)?seconds?|m?secs?|ms|s|min(ute)?s?|m|h(ou)?rs?|h|days?|d|weeks?|w|y(ea)?rs?|y)?$/i,
  );

const oneOrMore = <Item extends z.ZodType>(item: Item): z.ZodUnion<[Item, z.ZodArray<Item>]> =>
  z.union([item, z.array(item)]);

/** Mongoose lets a message stand beside the value. */
const orWithMessage = <Value>(
  value: z.ZodType<Value, Value>,
): z.ZodType<unknown, Value | [Value, string | ((...args: never[]) => unknown)]> =>
  z.union([value, z.tuple([value, z.union([z.string(), code])])]);

const rules = oneOrMore(
  z.union([
    name,
    z.strictObject({ scope: oneOrMore(name).optional(), where: anyObject.optional() }),
  ]),
);

export const ACCESS_OPTIONS = {
  readAccess: rules.describe(
    'Who may read the field: a scope, { "scope", "where" }, or a list of them.',
  ),
  writeAccess: rules.describe(
    'Who may write the field: a scope, { "scope", "where" }, or a list of them.',
  ),
  createAccess: rules.describe('Who may set the field on a new row, in place of writeAccess.'),
  updateAccess: rules.describe('Who may change the field later, in place of writeAccess.'),
};

const INDEX_KINDS = ['text', 'hashed', '2dsphere', '2d', 'asc', 'ascending', 'desc', 'descending'];

export const FIELD_OPTIONS = {
  ...ACCESS_OPTIONS,
  description: z.string().describe('Text that says what the field is for.'),
  required: z
    .union([orWithMessage(z.union([z.boolean(), code])), z.string().regex(/^(?!false$)/)])
    .describe('Whether the field needs a value: true or false.'),
  default: z
    .unknown()
    .describe('The value of a new row. On a Date, "now" is the time of creation.'),
  unique: orWithMessage(z.boolean()).describe(
    'Whether no two live rows may share a value: true or false.',
  ),
  validate: z
    .union([name, code, regexp, anyObject, z.array(z.unknown())])
    .describe('The name of a validator, such as "email".'),
  enum: z.union([z.array(z.unknown()), anyObject]).describe('The list of allowed values.'),
  min: orWithMessage(bound).describe('The lowest allowed number or date.'),
  max: orWithMessage(bound).describe('The highest allowed number or date.'),
  minLength: orWithMessage(count).describe('The least number of characters, or of array elements.'),
  maxLength: orWithMessage(count).describe(
    'The greatest number of characters, or of array elements.',
  ),
  minlength: orWithMessage(count).describe('A number: the older spelling of minLength.'),
  maxlength: orWithMessage(count).describe('A number: the older spelling of maxLength.'),
  match: orWithMessage(z.union([z.string(), regexp])).describe(
    'A pattern, as "/pattern/flags" or bare.',
  ),
  trim: z.boolean().describe('Whether spaces around the string go: true (the default) or false.'),
  lowercase: z.boolean().describe('Whether the string is stored in lower case: true or false.'),
  uppercase: z.boolean().describe('Whether the string is stored in upper case: true or false.'),
  immutable: z
    .union([z.boolean(), code])
    .describe('Whether the first value stays for good: true or false.'),
  select: z.boolean().describe('Whether queries fetch the field unasked: true or false.'),
  allowNull: z.boolean().describe('Whether null may be stored: true or false.'),
  ref: z
    .union([name, code, z.literal(false)])
    .describe('The name of the model that the id refers to, or false for none.'),
  refPath: z.union([name, code]).describe("The path of the field that holds the model's name."),
  refCheck: z
    .union([z.enum(['readable', 'exists']), z.literal(false)])
    .describe('What a link that a caller sets must lead to: "readable", "exists" or false.'),
  acyclic: z
    .boolean()
    .describe('Whether a row is refused that would be its own ancestor: true or false.'),
  localField: z
    .union([name, code])
    .describe('The path on this model that a Virtual matches; _id by default.'),
  foreignField: z
    .union([name, code])
    .describe('The path on the other model that a Virtual matches.'),
  justOne: z
    .boolean()
    .describe('Whether a Virtual is one document rather than a list: true or false.'),
  count: z.boolean().describe('Whether a Virtual is the number of its documents: true or false.'),
  index: z
    .union([z.boolean(), z.enum(INDEX_KINDS), z.number(), anyObject])
    .describe('true or false, or a kind of index: "text", "hashed", "2dsphere".'),
  sparse: z
    .boolean()
    .describe('Whether the index leaves out rows without the field: true or false.'),
  text: z.boolean().describe('Whether the field is in a text index: true or false.'),
  expires: z
    .union([z.number(), timeSpan])
    .describe('Seconds, or a span such as "7d", after which MongoDB removes the row.'),
  renamedFrom: name.describe(
    'The earlier path of the field, from which a migration moves its values.',
  ),
  alias: oneOrMore(name).describe('Another name for the field.'),
  _id: z.boolean().describe('Whether the subdocument has an id: true or false.'),
  auto: z.boolean().describe('Whether Mongoose makes the ObjectId: true or false.'),
  of: z.unknown().describe("The type of a Map's values."),
  subtype: count.describe('The number of the BSON subtype of a Buffer.'),
  minimize: z.boolean().describe('Whether empty objects are left out on save: true or false.'),
  excludeIndexes: z
    .boolean()
    .describe("Whether a subdocument's indexes are skipped: true or false."),
  castNonArrays: z
    .boolean()
    .describe('Whether a single value becomes an array of one: true or false.'),
  cast: z.unknown().describe("Mongoose's cast function, or its error message."),
  populate: anyObject.describe("An object of Mongoose's populate options."),
  options: anyObject.describe('An object of query options for a Virtual, such as sort and limit.'),
  get: code.describe('A getter function.'),
  set: code.describe('A setter function.'),
  transform: code.describe('A function that changes the serialized value.'),
  graphql: z.boolean().describe('Whether the field is in the GraphQL schema: true or false.'),
  states: anyObject.describe('An object with the initial state and the actions.'),
  hash: z.boolean().describe('Whether the value is stored as a hash: true or false.'),
};

export const STATES_OPTIONS = {
  initial: name.describe('The name of the state of a new row.'),
  actions: anyObject
    .refine((actions) => Object.keys(actions).length > 0)
    .describe('An object of one or more actions by name, each with "from" and "to".'),
};

export const STATE_ACTION_OPTIONS = {
  from: z
    .union([name, z.array(name).min(1)])
    .describe('The list of states in which the action is possible.'),
  to: name.describe('The name of the state that the action leads to.'),
  access: rules.describe(
    'Who may take the action: a scope, { "scope", "where" }, or a list of them.',
  ),
  description: z.string().describe('Text that says what the action is for.'),
};

const sortKey = z.strictObject({
  field: name.optional(),
  order: z.enum(['asc', 'desc']).optional(),
});

export const collation = z.looseObject({
  locale: name,
  strength: z.int().min(1).max(5).optional(),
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
