const { commandsOf, useDatabase } = require('../../support/database');
const { defineModels, errorOf, ref } = require('../../support/models');
const { waitUntil } = require('../../support/wait');

useDatabase();

const QUERY_TIME = 12_345;
const reverse = (options) => ({
  type: 'Virtual',
  ref: 'Task',
  foreignField: 'project',
  ...options,
});
const DEFINITIONS = {
  Project: {
    attributes: {
      name: 'String',
      tasks: reverse(),
      taskCount: reverse({ count: true }),
      longest: reverse({ justOne: true, options: { sort: { hours: -1 } } }),
      twoShortest: reverse({ options: { sort: { hours: 1 }, limit: 2 } }),
    },
  },
  Task: { attributes: { name: 'String', hours: 'Number', project: ref('Project') } },
};

async function modelsWith(limits, tasksEach = 3) {
  const models = defineModels(DEFINITIONS, { limits });
  const projects = await models.Project.insertMany([{ name: 'a' }, { name: 'b' }]);
  const tasks = projects.flatMap(({ _id }) =>
    Array.from({ length: tasksEach }, (_, hours) => ({ name: 'é"\n', hours, project: _id })),
  );
  await models.Task.insertMany(tasks);
  return models;
}

describe('queryTime', () => {
  let Project, Task;
  beforeAll(async () => ({ Project, Task } = await modelsWith({ queryTime: QUERY_TIME })));

  const timesOf = async (action) => [
    ...new Set((await commandsOf(action)).map(({ command }) => command.maxTimeMS)),
  ];
  const input = {
    'project.name': 'a',
    include: ['project.tasks', 'project.taskCount', 'project.longest'],
  };
  const READS = {
    search: (model) => model.search(input),
    'a count of a search': (model) => model.search(input).countDocuments(),
    findOne: (model) => model.findOne().include('project'),
    distinct: (model) => model.distinct('name'),
    summarize: (model) => model.summarize({ 'project.name': 'a' }),
  };

  it.each(Object.keys(READS))(
    'is on each command of a scoped %s, unless one is chained',
    async (name) => {
      const read = READS[name];
      expect(await timesOf(() => read(Task.as({})))).toEqual([QUERY_TIME]);
      expect(await timesOf(() => read(Task.as({})).maxTimeMS(50_000))).toEqual([50_000]);
      expect(await timesOf(() => read(Task).maxTimeMS(50_000))).toEqual([50_000]);
      expect(await timesOf(() => read(Task))).toEqual([undefined]);
    },
  );

  it("reaches a document's includes, and the look-ups of rules", async () => {
    const project = await Project.as({}).findOne();
    expect(await timesOf(() => project.include('tasks'))).toEqual([QUERY_TIME]);
    expect(await timesOf(() => Task.as({}).summarize({}, { maxTimeMS: 7000 }))).toEqual([7000]);
    const { Note } = defineModels(
      {
        Team: { attributes: { name: 'String' } },
        Note: {
          attributes: { team: ref('Team') },
          access: { read: { where: { 'team.name': 'a' } } },
        },
      },
      { limits: { queryTime: QUERY_TIME } },
    );
    expect(await timesOf(() => Note.as({}).search())).toEqual([QUERY_TIME]);
    expect(await timesOf(() => Note.as({}).resolve())).toEqual([QUERY_TIME]);
  });

  it('leaves a cursor alone', async () => {
    expect(await timesOf(() => Task.as({}).find().include('project').cursor().next())).toEqual([
      undefined,
    ]);
  });

  it('stops the query on the server', async () => {
    const { Task: Slow } = await modelsWith({ queryTime: 1500 }, 1000);
    const running = async () => {
      const filter = { currentOp: 1, active: true, 'command.aggregate': Slow.collection.name };
      return (await Slow.db.db.admin().command(filter)).inprog.length;
    };
    let error;
    const failing = errorOf(() =>
      Slow.as({}).summarize({ groupBy: 'project.tasks.project.tasks.hours' }),
    ).then((thrown) => (error = thrown));
    await waitUntil(async () => error ?? (await running()));
    await failing;
    expect(error).toMatchObject({
      name: 'QueryError',
      message: expect.stringContaining('1500 ms (limits.queryTime)'),
    });
    await waitUntil(async () => (await running()) === 0);
  });
});

describe('responseSize', () => {
  const input = { include: 'project.tasks' };
  const ENDINGS = {
    serialized: (model) => model.search(input).serialize(),
    documents: (model) => model.search(input),
    lean: (model) => model.find().include(input.include).lean(),
    "a document's includes": async (model) => (await model.findOne()).include(input.include),
    summarized: (model) => model.summarize({ groupBy: 'name' }),
  };

  it.each(Object.keys(ENDINGS))('is exact to the byte for %s', async (name) => {
    const read = async (responseSize) =>
      ENDINGS[name]((await modelsWith({ responseSize })).Task.as({}));
    const size = Buffer.byteLength(JSON.stringify(await read(1e6)));
    await read(size);
    await expect(read(size - 1)).rejects.toThrow('limits.responseSize');
  });

  it('binds neither a plain model nor a cursor', async () => {
    const { Task } = await modelsWith({ responseSize: 10 });
    expect((await Task.search(input).serialize()).data).toHaveLength(6);
    expect((await Task.as({}).find().include('project').cursor().next()).project.name).toBe('a');
  });
});

it('fetches and counts only the targets that a Virtual shows', async () => {
  const { Project } = await modelsWith({ includedDocuments: 6 }, 20);
  for (const model of [Project, Project.as({})]) {
    for (const query of [model.find(), model.find({ name: 'b' })]) {
      const project = (await query.include(['longest', 'twoShortest'])).at(-1);
      expect([project.longest, ...project.twoShortest].map(({ hours }) => hours)).toEqual([
        19, 0, 1,
      ]);
    }
  }
});

it('counts subdocuments and values to hash wherever a body has them, and in validations only', async () => {
  const { Form } = defineModels(
    {
      Form: {
        attributes: {
          lines: [
            { text: 'String', pin: { type: 'String', hash: true }, notes: [{ text: 'String' }] },
          ],
        },
      },
    },
    { limits: { inputObjects: 3, hashedValues: 1 } },
  );
  const document = await Form.create({ lines: [{}, {}, {}, {}] });
  const validate = (input) => Form.getUpdateValidation().validate(input, { document });
  await validate({ lines: [{ pin: 'a', notes: [{}, {}] }] });
  await expect(validate({ lines: [{ notes: [{}, {}, {}] }] })).rejects.toThrow(
    'limits.inputObjects',
  );
  await expect(validate({ 'lines.0.notes': [{}, {}, {}, {}] })).rejects.toThrow(
    'limits.inputObjects',
  );
  await expect(validate({ 'lines.0.pin': 'a', 'lines.1.pin': 'b' })).rejects.toThrow(
    'limits.hashedValues',
  );
});
