const mongoose = require('mongoose');
const { hasAccess, loadModel } = require('modeldef');
const { commandsOf, useConnections, useDatabase } = require('../../support/database');
const { definitionErrorOf, offlineConnection } = require('../../support/definitions');
const { readsEveryRow } = require('../../support/explain');
const { defineModels, errorOf, json, ref } = require('../../support/models');
const { ME, as, idOf, openTracker, virtual } = require('../../support/tracker');

useDatabase();
const connect = useConnections();
const [ANN, BOB] = [idOf(1), idOf(2)];
const REFUSED = { name: 'PermissionsError' };

describe('a rule across relations', () => {
  let Task, Project, Seat, Note, mine, theirs, task, tasks;
  beforeAll(async () => ({ Task, Project, Seat, Note } = await openTracker(mongoose.connection)));
  beforeEach(async () => {
    await Promise.all(
      [Task, Project, Seat, Note].map(({ collection }) => collection.deleteMany({})),
    );
    [mine, theirs] = await Project.create([{ members: [ANN] }, { members: [BOB] }]);
    await Task.create({ title: 'theirs', project: theirs });
    tasks = Task.as(as(ANN));
    task = await tasks.create({ title: 'mine', project: mine.id });
  });
  const removeAnn = () => Project.updateOne({ _id: mine }, { members: [] });

  it('is lost at the next call, on a model, a resolved model and a document', async () => {
    const resolved = await tasks.resolve();
    const query = tasks.search({ 'project.members': ANN });
    expect((await query.clone()).meta.total).toBe(1);
    await removeAnn();
    expect((await query.clone()).meta.total).toBe(0);
    expect([await tasks.countDocuments(), await resolved.countDocuments()]).toEqual([0, 0]);
    await expect(task.set({ title: 'x' }).save()).rejects.toMatchObject(REFUSED);
    await expect(task.delete()).rejects.toMatchObject(REFUSED);
    await expect(task.reload()).rejects.toThrow('Document does not exist');
  });

  it('keeps a row from being made in, or moved to, a project of others', async () => {
    for (const write of [
      () => tasks.create({ project: theirs.id }),
      () => tasks.insertMany([{ project: mine.id }, { project: theirs.id }]),
      () => tasks.updateOne({ title: 'new' }, { project: theirs.id }, { upsert: true }),
      () => tasks.updateMany({}, { project: theirs.id }),
      () => task.set({ project: theirs.id }).save(),
    ])
      await expect(write()).rejects.toMatchObject(REFUSED);
    expect(await Task.countDocuments({ project: theirs })).toBe(1);
    await tasks.updateOne({ title: 'new' }, { project: mine.id }, { upsert: true });
    expect(json(await tasks.findOne({ title: 'new' })).author).toBe(ANN);
  });

  it('holds for a cursor, and sees the writes of a transaction', async () => {
    const titles = [];
    for await (const { title } of tasks.find().lean()) titles.push(title);
    expect(titles).toEqual(['mine']);
    await mongoose.connection.transaction(async (session) => {
      const [{ id }] = await Project.create([{ members: [ANN] }], { session });
      await tasks.create({ project: id }, { session });
      expect((await tasks.search().session(session).include('project')).meta.total).toBe(2);
    });
  });

  it('answers the synchronous questions once it is resolved', async () => {
    const questions = [
      (scoped) => scoped.can('update', task),
      (scoped) => scoped.permissions(task).restore,
      (scoped) => Object.keys(scoped.filter('read')),
      async (scoped) => (await scoped.findById(task.id)).actions(),
    ];
    for (const ask of questions) {
      const { name, message } = await errorOf(() => ask(tasks));
      expect([name, message]).toEqual([
        'ImplementationError',
        expect.stringContaining('resolve()'),
      ]);
    }
    const answers = async () => {
      const resolved = await tasks.resolve();
      return Promise.all(questions.map((ask) => ask(resolved)));
    };
    expect(await answers()).toEqual([true, false, ['$or'], []]);
    await Seat.create({ project: mine, user: ANN, role: 'admin' });
    expect(await answers()).toEqual([true, true, ['$or'], ['close']]);
    expect(() => hasAccess('member', { ...as(ANN), document: task })).toThrow('resolve()');
  });

  it('guards transitions, restores and the validations of a plain model', async () => {
    const validate = (id) => Task.getUpdateValidation().validate({}, { ...as(id), document: task });
    expect(await validate(ANN)).toEqual({});
    await expect(validate(BOB)).rejects.toMatchObject({ httpStatus: 403 });
    await expect(task.transition('close')).rejects.toMatchObject(REFUSED);
    await task.delete();
    await expect(task.restore()).rejects.toMatchObject(REFUSED);
    await expect(tasks.restoreOne({ _id: task.id })).rejects.toMatchObject(REFUSED);
    await Seat.create({ project: mine, user: ANN, role: 'admin' });
    await task.restore();
    expect((await task.transition('close')).status).toBe('done');
  });

  it('is looked up once for a call, whatever its rows, and by indexes', async () => {
    const rows = Array.from({ length: 30 }, () => ({ project: mine.id }));
    const reads = async (action) =>
      (await commandsOf(action))
        .filter(({ command }) => command.find)
        .map(({ command }) => command);
    const lookUps = async (action) => (await reads(action)).filter(({ find }) => find !== 'tasks');
    expect(await lookUps(() => tasks.create(rows))).toHaveLength(1);
    expect(await lookUps(() => tasks.insertMany(rows))).toHaveLength(1);
    // The members' projects, the admins' seats, and the projects of those seats.
    expect(await lookUps(() => tasks.updateMany({}, { title: 'x' }))).toHaveLength(3);
    expect(await lookUps(() => task.set({ title: 'y' }).save())).toHaveLength(3);
    expect(await lookUps(() => Task.as(as(ANN, ['staff'])).find())).toEqual([]);
    expect(await lookUps(() => Task.as({}).find())).toEqual([]);
    await Note.insertMany((await Task.find()).map(({ id }) => ({ task: id })));
    const notes = Note.as(as(ANN)).search({ 'task.title': 'x', sort: { field: 'task.title' } });
    expect(await lookUps(() => notes.include('task'))).toHaveLength(3);

    await Seat.create({ project: theirs, user: ANN, role: 'admin' });
    await Task.insertMany(Array.from({ length: 300 }, () => ({ project: idOf(99) })));
    await Seat.insertMany(Array.from({ length: 300 }, () => ({ user: BOB, role: 'admin' })));
    const sent = await reads(() => tasks.find());
    expect(sent).toHaveLength(4);
    for (const { find, filter } of sent) {
      const { queryPlanner } = await mongoose.connection.db.collection(find).find(filter).explain();
      expect([find, readsEveryRow(queryPlanner.winningPlan)]).toEqual([find, false]);
    }
  });

  it('serves a member of 10,000 projects', async () => {
    const member = new mongoose.Types.ObjectId(ANN);
    const projects = Array.from({ length: 10_000 }, () => ({ members: [member], deleted: false }));
    await Project.collection.insertMany(projects);
    await Task.collection.insertMany(projects.map(({ _id }) => ({ project: _id, deleted: false })));
    const { data, meta } = await tasks.search({ skip: 10_000 });
    expect([meta.total, data.length]).toEqual([10_001, 1]);
    expect(
      (await tasks.updateOne({ _id: task.id }, { project: projects.at(-1)._id })).modifiedCount,
    ).toBe(1);
  });
});

it('names its limit, and gives no partial answer', async () => {
  const { Task, Project } = await openTracker(await connect(), { limits: { ruleTargets: 2 } });
  await Project.create([{ members: [ANN] }, { members: [ANN] }]);
  expect(await Task.as(as(ANN)).find()).toEqual([]);
  await Project.create({ members: [ANN] });
  await expect(Task.as(as(ANN)).find()).rejects.toMatchObject({
    name: 'QueryError',
    message: expect.stringContaining('more than 2 rows of Project (limits.ruleTargets)'),
  });
});

describe('a condition on targets', () => {
  const RULES = {
    ne: [{ 'team.name': { $ne: 'a' } }, ['b']],
    nor: [{ $nor: [{ 'team.name': 'a' }] }, ['b']],
    absent: [{ 'team.size': { $exists: false } }, ['b']],
    any: [{ 'teams.name': 'a' }, ['a', 'both']],
    noneEqual: [{ 'teams.name': { $ne: 'a' } }, ['b']],
    notNone: [{ $nor: [{ 'teams.name': { $nin: ['a'] } }] }, ['a', 'both']],
    apart: [{ 'teams.name': 'b', 'teams.size': 1 }, ['both']],
    together: [{ teams: { $elemMatch: { name: 'b', size: 1 } } }, []],
    notTogether: [{ teams: { $not: { $elemMatch: { name: 'a', size: 1 } } } }, ['b']],
    element: [{ shares: { $elemMatch: { 'team.name': 'a', level: 1 } } }, ['a']],
    notElement: [{ shares: { $not: { $elemMatch: { 'team.name': 'a' } } } }, ['b']],
    noContext: [{ 'teams.name': { $ne: { $context: 'missing' } } }, []],
    spelling: [{ 'team.name': 'A' }, []],
  };
  let Doc, rows;
  beforeAll(async () => {
    const read = Object.entries(RULES).map(([scope, [where]]) => ({ scope, where }));
    const shares = [{ team: ref('Team'), level: 'Number' }];
    const models = defineModels({
      Team: { attributes: { name: 'String', size: 'Number' } },
      Doc: {
        attributes: { name: 'String', team: ref('Team'), teams: [ref('Team')], shares },
        access: { read },
      },
    });
    const [a, b, gone] = await models.Team.create([{ name: 'a', size: 1 }, { name: 'b' }, {}]);
    await gone.delete();
    const on = (name, team) => ({ name, team, teams: [team], shares: [{ team, level: 1 }] });
    Doc = models.Doc;
    rows = await Doc.create([
      ...[on('a', a.id), on('b', b.id), on('deleted', gone.id), on('dangling', idOf(9))],
      { name: 'both', teams: [a, b], shares: [{ team: a }, { team: b, level: 1 }] },
      { name: 'unlinked', shares: [{}] },
    ]);
  });

  it.each(Object.keys(RULES))(
    'needs a live target, on the server and in memory: %s',
    async (scope) => {
      const docs = await Doc.as({ scope }).resolve();
      const names = (list) => list.map(({ name }) => name);
      expect(names(await docs.find().sort('_id'))).toEqual(RULES[scope][1]);
      expect(names(rows.filter((row) => docs.can('read', row)))).toEqual(RULES[scope][1]);
    },
  );
});

describe('loading', () => {
  const load = (definitions) => defineModels(definitions, { connection: offlineConnection() });
  const Project = { attributes: { team: 'String', seats: virtual('Seat', 'project') } };
  const Seat = { attributes: { project: ref('Project'), email: 'String' } };
  const taskWith = (where, more) => ({
    attributes: { project: ref('Project'), ...more },
    access: { read: { where } },
  });
  const firstKeys = ({ schema }) => schema.indexes().map(([keys]) => Object.keys(keys)[0]);

  it('indexes what the look-ups ask for, in whatever order the models come', () => {
    const Task = taskWith({ $or: [{ 'project.team': ME }, { 'project.seats.email': ME }] });
    for (const models of [load({ Task, Project, Seat }), load({ Seat, Project, Task })]) {
      expect(firstKeys(models.Project)).toContain('team');
      expect(firstKeys(models.Seat)).toContain('email');
    }
  });

  it('indexes a read rule on an array, a cached one too', () => {
    const { Task } = load({
      Team: { attributes: { emails: ['String'] } },
      Task: {
        attributes: { team: ref('Team'), tags: ['String'], shares: [{ email: 'String' }] },
        cache: { emails: { type: ['String'], path: 'team.emails', sync: true } },
        access: {
          read: [{ tags: ME }, { emails: ME }, { shares: { $elemMatch: { email: ME } } }].map(
            (where) => ({ where }),
          ),
        },
      },
    });
    expect(firstKeys(Task)).toEqual(expect.arrayContaining(['tags', 'emails', 'shares.email']));
  });

  it.each([
    [taskWith({ 'project.taem': ME }), 'Unknown path "taem"'],
    [taskWith({ 'project.seats.mail': ME }), 'Unknown path "mail"'],
    [taskWith({ 'project.seats': ME }), 'A rule cannot follow "seats"'],
    [
      taskWith(
        { 'item.team': ME },
        { kind: 'String', item: { type: 'ObjectId', refPath: 'kind' } },
      ),
      'A rule cannot follow "item.team"',
    ],
    [
      taskWith({}, { cost: { type: 'Number', readAccess: { where: { 'project.team': ME } } } }),
      'The rule of a field cannot cross',
    ],
    [
      {
        ...taskWith({}, { cost: { type: 'Number', writeAccess: 'member' } }),
        rules: { member: { where: { 'project.team': ME } } },
      },
      'The rule of a field cannot cross',
    ],
  ])('refuses mistake %#', (Task, message) => {
    expect(definitionErrorOf(() => load({ Seat, Project, Task })).message).toContain(message);
  });

  it('fails at the first call for a wrong path in a model that came later', async () => {
    const connection = offlineConnection();
    const Task = loadModel(taskWith({ 'project.taem': ME }), 'Task', { connection });
    loadModel(Project, 'Project', { connection });
    await expect(Task.as(as(ANN)).find()).rejects.toThrow('Unknown path "taem"');
  });
});
