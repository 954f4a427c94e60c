// Rules across relations beside a few lines of plain JavaScript, on generated data.
const fc = require('fast-check');
const { serve } = require('../../adapters/graphql/support');
const { useConnections } = require('../../support/database');
const { json } = require('../../support/models');
const { as, idOf, openTracker } = require('../../support/tracker');

const connect = useConnections();

const USERS = [1, 2].map(idOf);
const user = fc.constantFrom(...USERS);
const among = (first, count) => fc.integer({ min: first, max: first + count - 1 }).map(idOf);
const deleted = fc.constantFrom(false, false, false, true);
const rows = (first, count, fields) =>
  fc
    .array(fc.record(fields, { noNullPrototype: true }), { minLength: count, maxLength: count })
    .map((list) => list.map((row, i) => ({ _id: idOf(first + i), ...row })));
// One more than there are, so that some links dangle.
const project = among(10, 5);
const worlds = fc.record({
  Project: rows(10, 4, { name: fc.constantFrom('p', 'q'), members: fc.subarray(USERS), deleted }),
  Seat: rows(20, 6, { project, user, role: fc.constantFrom('admin', 'guest'), deleted }),
  Task: rows(30, 8, { project, author: user, title: fc.constantFrom('x', 'y'), deleted }),
  Note: rows(40, 6, { task: among(30, 8) }),
});

function oracleOf(world, me) {
  const live = (name) => world[name].filter((row) => !row.deleted);
  const projectOf = (task) => live('Project').find(({ _id }) => _id === task.project);
  const seatsIn = (id) => live('Seat').filter((seat) => seat.project === id && seat.user === me);
  const isMember = (task) => !!projectOf(task)?.members.includes(me);
  const isLead = (task) =>
    !!projectOf(task) && seatsIn(task.project).some(({ role }) => role === 'admin');
  const mayRead = (task) => isMember(task) || isLead(task);
  const tasks = live('Task').filter(mayRead);
  const projects = live('Project').filter(
    ({ _id, members }) => members.includes(me) || seatsIn(_id).length > 0,
  );
  const taskOf = (note) => tasks.find(({ _id }) => _id === note.task);
  return { isMember, isLead, mayRead, tasks, projects, projectOf, taskOf };
}

const ids = (list) => list.map((row) => String(row._id ?? row.id)).sort();
const succeeds = (write) =>
  write.then(
    () => true,
    (error) => (error.name === 'PermissionsError' ? false : Promise.reject(error)),
  );

it('agrees with the oracle on reads, totals, includes, joins, GraphQL and writes', async () => {
  const models = await openTracker(await connect());
  const { User, Task, Project, Note } = models;
  await User.insertMany(USERS.map((_id) => ({ _id })));
  const [me] = USERS;
  const [users, tasks, projects, notes] = [User, Task, Project, Note].map((model) =>
    model.as(as(me)),
  );
  const api = serve(models, as(me));
  const sizes = new Set();

  const agrees = async (world, destination) => {
    for (const [name, list] of Object.entries(world)) {
      await models[name].collection.deleteMany({});
      await models[name].insertMany(list);
    }
    const oracle = oracleOf(world, me);
    const visible = oracle.tasks;
    sizes.add(visible.length);

    expect(ids(await projects.find())).toEqual(ids(oracle.projects));
    expect(ids(await tasks.findWithDeleted())).toEqual(ids(world.Task.filter(oracle.mayRead)));
    const page = await tasks.search({ limit: 2 }).serialize();
    expect([ids(page.data), page.meta.total]).toEqual([ids(visible).slice(0, 2), visible.length]);
    const resolved = await tasks.resolve();
    expect(world.Task.map((row) => resolved.can('delete', row))).toEqual(
      world.Task.map(oracle.isMember),
    );

    const included = json(await notes.find().sort('_id').include('task'));
    expect(included.map(({ task }) => task?.id)).toEqual(
      world.Note.map((it) => oracle.taskOf(it)?._id),
    );
    const author = json(await users.findById(me).include(['tasks', 'taskCount']));
    const written = visible.filter((task) => task.author === me);
    expect([ids(author.tasks), author.taskCount]).toEqual([ids(written), written.length]);

    const inP = (note) => oracle.taskOf(note) && oracle.projectOf(oracle.taskOf(note)).name === 'p';
    expect(ids((await notes.search({ 'task.project.name': 'p' })).data)).toEqual(
      ids(world.Note.filter(inP)),
    );
    const titleOf = (note) => oracle.taskOf(note)?.title ?? '';
    const sorted = await notes.search({ sort: { field: 'task.title', order: 'asc' } });
    expect(sorted.data.map(({ id }) => id)).toEqual(
      world.Note.toSorted((a, b) => titleOf(a).localeCompare(titleOf(b))).map(({ _id }) => _id),
    );
    const groups = await notes.summarize({ groupBy: 'task.title', facts: { n: { count: true } } });
    for (const { group, facts } of groups.data)
      expect(facts.n).toBe(world.Note.filter((note) => titleOf(note) === (group ?? '')).length);

    const answer = await api.data('{ tasks { data { id project { id } } meta { total } } }');
    expect(answer.tasks).toEqual({
      data: visible.map((task) => ({ id: task._id, project: { id: task.project } })),
      meta: { total: visible.length },
    });
    const [first] = world.Task;
    const mutated = await api.run(
      `mutation { updateTask(id: "${first._id}", input: { title: "g" }) { id } }`,
    );
    expect(!mutated.errors).toBe(visible.includes(first));

    await tasks.updateMany({}, { title: 'z' });
    expect(ids(await Task.findWithDeleted({ title: 'z' }))).toEqual(ids(visible));
    const there = { project: destination };
    await tasks.restoreMany({});
    expect(ids(await Task.findDeleted())).toEqual(
      ids(world.Task.filter((it) => it.deleted && !oracle.isLead(it))),
    );
    await tasks.deleteMany({ title: 'z' });
    expect(ids(await Task.findDeleted({ title: 'z' }))).toEqual(
      ids(visible.filter(oracle.isMember)),
    );
    expect(await succeeds(tasks.create(there))).toBe(oracle.isMember(there));
    const moved = await tasks.findOne();
    if (moved) expect(await succeeds(moved.set(there).save())).toBe(oracle.mayRead(there));
  };
  await fc.assert(fc.asyncProperty(worlds, project, agrees), {
    seed: 16,
    numRuns: 20,
    endOnFailure: true,
  });
  expect(sizes.size).toBeGreaterThan(3);
});
