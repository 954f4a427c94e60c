const { ANN, BOB, EVE, TASKS, seedTenants } = require('../../support/tenants');
const { useConnections } = require('../../support/database');
const { defineModels, errorOf, json } = require('../../support/models');
const { serve } = require('./support');

const connect = useConnections();

const CALLERS = [
  { authUser: { id: ANN, team: 'red' } },
  { authUser: { id: BOB, team: 'red' }, scopes: ['admin'] },
  { authUser: { id: EVE, team: 'blue' } },
  {},
];

const USER = 'id team name salary createdAt updatedAt';
const TASK = `id team title points note secret score seenAt flags origin ownerName
  createdAt updatedAt billing { plan card } steps { id text cost }
  owner { ${USER} taskCount } helpers { ${USER} } reviewer { ${USER} }`;
const include = ['owner.taskCount', 'helpers', 'reviewer'];

/** GraphQL says null where serialization leaves a key out. */
const withoutNulls = (value) => JSON.parse(JSON.stringify(value, (_, part) => part ?? undefined));

async function openTenants(variant) {
  const tenants = await seedTenants(await connect('standalone'), variant);
  const models = [tenants.User, tenants.Task];
  return { ...tenants, models, api: serve(models, tenants.context) };
}

/** What the scoped model answers to a request: its data, or its error. */
const outcomeOf = (promise) =>
  promise.then(
    (result) => ({ result: withoutNulls(result) }),
    ({ code, message }) => ({ code, message }),
  );

async function outcomeThrough(api, source) {
  const { data, errors } = await api.run(source);
  if (errors) return { code: errors[0].extensions.code, message: errors[0].message };
  return { result: withoutNulls(Object.values(data)[0]) };
}

const SEARCHES = [
  ['skip: 0', {}],
  ['keyword: "x"', { keyword: 'x' }],
  ['filter: { note: { exists: true } }', { note: { exists: true } }],
  ['filter: { secret: { eq: "x1" } }', { secret: 'x1' }],
  ['filter: { or: [{ steps: { cost: { gt: 1 } } }] }', { or: [{ steps: { cost: { gt: 1 } } }] }],
  ['filter: { owner: { salary: { gte: 0 } } }', { owner: { salary: { gte: 0 } } }],
  ['filter: { owner: { name: { eq: "Eve" } } }', { owner: { name: 'Eve' } }],
  ['sort: { field: "score", order: desc }', { sort: [{ field: 'score', order: 'desc' }] }],
  ['sort: { field: "owner.name" }', { sort: [{ field: 'owner.name' }] }],
];
const search = (args) => `{ tasks(${args}) { data { ${TASK} } meta { total skip limit } } }`;

const SUMMARIES = ['title', 'secret', 'owner.name'];
const summary = (path) =>
  `{ taskSummary(groupBy: "${path}") { data { group facts } meta { total skip limit } } }`;

it('gives each tenant the answers of Model.as', async () => {
  const { Task, models } = await openTenants();
  for (const context of CALLERS) {
    const [api, tasks] = [serve(models, context), Task.as(context)];
    for (const [args, input] of SEARCHES) {
      const valid = tasks.getSearchValidation().validate({ ...input, include });
      expect(await outcomeThrough(api, search(args))).toEqual(
        await outcomeOf(valid.then((cleaned) => tasks.search(cleaned).serialize())),
      );
    }
    for (const groupBy of SUMMARIES) {
      const valid = tasks.getSummaryValidation().validate({ groupBy });
      expect(await outcomeThrough(api, summary(groupBy))).toEqual(
        await outcomeOf(valid.then((cleaned) => tasks.summarize(cleaned))),
      );
    }
    for (const id of Object.values(TASKS)) {
      expect(withoutNulls(await api.data(`{ task(id: "${id}") { ${TASK} } }`))).toEqual(
        withoutNulls({ task: await tasks.findById(id).include(include).serialize() }),
      );
    }
  }
});

it('answers the same on two databases that differ only in what the caller may not read', async () => {
  const [one, other] = [await openTenants(0), await openTenants(1)];
  const sources = [
    ...SEARCHES.map(([args]) => search(args)),
    ...SUMMARIES.map(summary),
    '{ users { data { taskCount tasks { title } reviews { title } } } }',
    ...Object.values(TASKS).map(
      (id) => `mutation { updateTask(id: "${id}", input: { secret: "x1" }) { id } }`,
    ),
  ];
  for (const source of sources) {
    const answer = await one.api.run(source);
    expect(answer).toHaveProperty('data');
    expect(await other.api.run(source)).toEqual(answer);
  }
});

it('gives null for a field that the caller may not read', async () => {
  const { api } = await openTenants();
  expect((await api.data('{ tasks { data { note secret } } }')).tasks.data).toEqual([
    { note: 'x own', secret: null },
    { note: null, secret: null },
    { note: null, secret: null },
  ]);
});

it('refuses the writes that Model.as refuses, and keeps guarded values', async () => {
  const { api, tasks, Task } = await openTenants();
  const before = json(await Task.find().lean());
  const errorAt = (field) => api.error(`mutation { ${field} { id } }`);
  const update = (id, input) => `updateTask(id: "${id}", input: { ${input} })`;
  const refusals = [
    ['createTask(input: { team: "blue" })', () => tasks.create({ team: 'blue' })],
    [
      update(TASKS.mine, 'team: "blue"'),
      async () => (await tasks.findById(TASKS.mine)).assign({ team: 'blue' }).save(),
    ],
    [
      update(TASKS.locked, 'title: "a"'),
      () => tasks.updateOne({ _id: TASKS.locked }, { title: 'a' }),
    ],
    [`deleteTask(id: "${TASKS.bobs}")`, async () => (await tasks.findById(TASKS.bobs)).delete()],
  ];
  for (const [field, direct] of refusals)
    expect((await errorAt(field)).message).toBe((await errorOf(direct)).message);
  expect((await errorAt(update(TASKS.bobs, 'note: "a"'))).message).toBe('Unknown field "note".');
  for (const id of [TASKS.theirs, TASKS.unknown])
    expect((await errorAt(update(id, 'title: "a"'))).code).toBe('NOT_FOUND');
  expect(json(await Task.find().lean())).toEqual(before);

  const changed = `mutation { row: ${update(TASKS.mine, 'billing: { plan: "pro" }')} { billing { plan card } } }`;
  expect((await api.data(changed)).row.billing).toEqual({ plan: 'pro', card: null });
  expect((await Task.findById(TASKS.mine)).billing.card).toBe('x');
});

it('gives null for a row that the caller may write but not read', async () => {
  const definition = { attributes: { text: 'String' }, access: { read: 'admin' } };
  const { Report } = defineModels({ Report: definition }, { connection: await connect() });
  const source = 'mutation { createReport(input: { text: "a" }) { text } }';
  expect(await serve([Report]).data(source)).toEqual({ createReport: null });
  expect(await Report.countDocuments()).toBe(1);
});

it("maps the server's context once per operation", async () => {
  const { models } = await openTenants();
  const context = jest.fn(async ({ team }) => ({ authUser: { id: EVE, team } }));
  const serverContext = { team: 'blue' };
  const api = serve(models, serverContext, { context });
  const totals = async () =>
    Object.values(await api.data('{ users { meta { total } } tasks { meta { total } } }')).map(
      ({ meta }) => meta.total,
    );
  expect(await totals()).toEqual([1, 1]);
  serverContext.team = 'red';
  expect(await totals()).toEqual([2, 3]);
  expect(context).toHaveBeenCalledTimes(2);
});

it('takes state actions under their own rules', async () => {
  const actions = {
    'go-live': { from: ['draft'], to: 'live', access: ['editor'] },
    restore: { from: ['live'], to: 'draft' },
  };
  const attributes = {
    title: 'String',
    status: { type: 'String', states: { initial: 'draft', actions } },
  };
  const { Post } = defineModels({ Post: { attributes } }, { connection: await connect() });
  const { id } = await Post.create({});
  const [guest, editor] = [serve([Post]), serve([Post], { scope: 'editor' })];
  const take = (name) => `mutation { post: ${name}(id: "${id}") { status } }`;
  expect((await guest.error(take('goLivePost'))).code).toBe('PERMISSION_DENIED');
  expect(await editor.data(take('goLivePost'))).toEqual({ post: { status: 'live' } });
  const { code, details } = await errorOf(async () =>
    (await Post.findById(id)).transition('go-live'),
  );
  expect(await editor.error(take('goLivePost'))).toMatchObject({ code, details });
  expect(await guest.data(take('restorePost_2'))).toEqual({ post: { status: 'draft' } });
  expect(editor.schema.getType('PostUpdateInput').getFields()).not.toHaveProperty('status');
});

it('takes a hashed field as input, and has it in no output or filter', async () => {
  const definition = { attributes: { password: { type: 'String', hash: true } } };
  const { User } = defineModels({ User: definition }, { connection: await connect() });
  const api = serve([User]);
  await api.data('mutation { createUser(input: { password: "correct horse" }) { id } }');
  expect(await (await User.findOne()).verify('password', 'correct horse')).toBe(true);
  for (const type of ['User', 'UserFilter'])
    expect(api.schema.getType(type).getFields()).not.toHaveProperty('password');
});

it.each(['updatePost(id: "ID", input: { title: "b" })', 'deletePost(id: "ID")'])(
  'answers a refused %s with its own code',
  async (call) => {
    const definition = {
      attributes: { title: 'String' },
      access: { update: 'admin', delete: 'admin' },
    };
    const { Post } = defineModels({ Post: definition }, { connection: await connect() });
    const source = `mutation { ${call.replace('ID', (await Post.create({})).id)} { id } }`;
    expect((await serve([Post]).error(source)).code).toBe('PERMISSION_DENIED');
  },
);
