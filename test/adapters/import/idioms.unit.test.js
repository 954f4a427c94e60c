const { Mongoose } = require('mongoose');
const prettier = require('prettier');
const { importModels } = require('../../../dist/adapters/import');
const { definitionsIn, linesOf, loadWritten } = require('../../support/written-definitions');

/** Imports what `define` registers, and sees that it loads. */
function imported(define) {
  const mongoose = new Mongoose({ autoIndex: false, autoCreate: false });
  define(mongoose, mongoose.Schema);
  const found = importModels(Object.values(mongoose.models));
  const connection = require('mongoose').createConnection();
  Object.assign(connection.config, { autoIndex: false, autoCreate: false });
  loadWritten(found, connection);
  return {
    ...definitionsIn(found),
    notes: linesOf(found),
    texts: found.definitions.map(({ text }) => text),
  };
}

test('old idioms come out in the shortest form, formatted, with no note', async () => {
  const { user, BlogPost, notes, texts } = imported((mongoose, Schema) => {
    const User = mongoose.model(
      'user',
      new Schema({ name: { type: String, trim: true } }, { timestamps: true }),
      'people',
    );
    const schema = new Schema({
      title: 'string',
      rank: { type: Number, min: 1 },
      code: { type: String, minlength: 1, maxlength: 9 },
      author: { type: Schema.ObjectId, ref: User },
      editors: { type: [Schema.ObjectId], ref: () => 'user', index: true },
      session: Schema.Types.ObjectId,
      at: { type: Date, default: Date.now, expires: '1h' },
      seen: { type: Date, default: () => new Date() },
      extra: {},
      list: Array,
      'meta.votes': { type: Number, alias: 'votes' },
      place: { type: { type: String }, coordinates: [Number] },
      kind: { type: { type: String } },
      comments: [{ _id: false, body: { type: String, text: true } }],
    });
    schema.path('title').required(true, 'Say it.').trim(true).index({ unique: true, sparse: true });
    schema.virtual('fans', { ref: 'user', localField: '_id', foreignField: 'name', count: true });
    mongoose.model('BlogPost', schema);
  });
  expect(notes).toEqual([]);
  expect(user).toEqual({
    modelName: 'user',
    collection: 'people',
    softDelete: false,
    attributes: { name: { type: 'String', index: false } },
  });
  expect(BlogPost).toEqual({
    softDelete: false,
    timestamps: false,
    trim: false,
    attributes: {
      title: { type: 'String', required: [true, 'Say it.'], trim: true },
      rank: { type: 'Number', min: 1 },
      code: { type: 'String', minLength: 1, maxLength: 9 },
      author: { type: 'ObjectId', ref: 'user', index: false },
      editors: [{ type: 'ObjectId', ref: 'user', index: true }],
      session: { type: 'ObjectId', ref: false },
      at: { type: 'Date', default: 'now' },
      seen: { type: 'Date', default: 'now' },
      extra: 'Mixed',
      list: [],
      meta: { votes: { type: 'Number', alias: 'votes' } },
      place: { type: 'String', coordinates: ['Number'] },
      kind: { type: { type: 'String' } },
      comments: [{ _id: false, body: 'String' }],
      fans: { type: 'Virtual', ref: 'user', foreignField: 'name', count: true },
    },
    indexes: [
      { fields: { title: 1 }, unique: true, nullsDistinct: false, sparse: true },
      { fields: { at: 1 }, expires: 3600 },
      { fields: { 'comments.body': 'text' } },
    ],
  });
  for (const text of texts)
    expect(await prettier.format(text, { parser: 'json', printWidth: 100 })).toBe(text);
});

test('all that JSON cannot say is listed, by model and path, with its place in extend', () => {
  const code = () => 1;
  const { notes, Event, Click } = imported((mongoose, Schema) => {
    class Email extends Schema.Types.String {
      static schemaName = 'Email';
    }
    mongoose.Schema.Types.Email = Email;
    const part = new Schema({ n: { type: Number, set: code } }, { timestamps: true });
    part.pre('validate', code).add({ parts: [part] });
    const schema = new Schema(
      {
        a: { type: String, default: code, validate: code, get: code, required: code },
        b: { type: Date, default: new Date() },
        c: {
          type: Schema.ObjectId,
          ref() {
            return this.a;
          },
          autopopulate: true,
        },
        d: { type: String, hash: true, access: 'private', unique: [true, 'Taken.'] },
        e: { type: String, ref: 'Event' },
        mail: Email,
        init: String,
        part,
        tags: [{ type: String, validate: /x/ }],
      },
      {
        strict: false,
        discriminatorKey: 'kind',
        toJSON: { virtuals: true },
        suppressReservedKeysWarning: true,
      },
    );
    delete mongoose.Schema.Types.Email;
    schema.remove('init');
    schema.plugin(function audit(it) {
      it.post('find', code);
    });
    schema.pre('save', code).method('greet', code).static('top', code).index({ gone: 1 });
    schema.query.recent = code;
    schema.virtual('full').get(code);
    const Model = mongoose.model('Event', schema);
    Model.prototype.late = code;
    Model.discriminator('Click', new Schema({ url: String }));
  });
  expect(Click).toBeUndefined();
  expect(Event.attributes).toMatchObject({
    a: 'String',
    b: { default: 'now' },
    c: { autopopulate: true },
    d: 'String',
    kind: { type: 'String' },
  });
  const expected = [
    ...['default', 'validate', 'get', 'required'].map(
      (call) => `Event.a: .*schema.path\\('a'\\).${call}\\(`,
    ),
    'Event.b: .*the moment',
    'Event.c: .*\\.ref\\(',
    'Event.d: .*"hash"',
    'Event.d: .*"access"',
    'Event.d: .*"unique"',
    'Event.e: .*key is ObjectId',
    'Event.mail: .*Email',
    "Event.part.n: .*path\\('part'\\).schema.path\\('n'\\).set",
    'Event.part.parts: .*holds itself',
    "Event.part: .*schema.pre\\('validate'",
    "Event.part: .*set\\('timestamps', true",
    'Event.tags: .*validate',
    'Event.full: .*virtual',
    'Event.gone: .*schema.index',
    ...[
      'audit',
      "post\\('find'",
      "pre\\('save'",
      'methods.greet',
      'methods.late',
      'statics.top',
      'query.recent',
    ].map((it) => `Event.: .*${it}`),
    ...["'strict', false", "'discriminatorKey', 'kind'", "'toJSON'", 'Click, with url'].map(
      (it) => `Event.: .*${it}`,
    ),
  ];
  expect(expected.filter((pattern) => !notes.some((line) => line.match(pattern)))).toEqual([]);
  expect(notes.filter((line) => !expected.some((pattern) => line.match(pattern)))).toEqual([]);
});
