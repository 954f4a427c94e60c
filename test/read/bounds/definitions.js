const ref = (name) => ({ type: 'ObjectId', ref: name });
const reverse = (name, foreignField, options) => ({
  type: 'Virtual',
  ref: name,
  foreignField,
  ...options,
});

/** The models of the small process, beside those of the example. */
module.exports = {
  Project: {
    attributes: {
      name: 'String',
      tasks: reverse('Task', 'project'),
      lastTask: reverse('Task', 'project', { justOne: true, options: { sort: { hours: -1 } } }),
    },
  },
  Task: {
    attributes: {
      name: 'String',
      hours: 'Number',
      project: ref('Project'),
      siblings: reverse('Task', 'project', { localField: 'project' }),
    },
  },
  Page: { attributes: { text: 'String', numbers: ['Number'], book: ref('Book') } },
  Book: { attributes: { pages: reverse('Page', 'book') } },
  Form: {
    attributes: {
      lines: [{ text: 'String' }],
      grid: [['Number']],
      numbers: ['Number'],
      labels: { type: 'Map', of: 'String' },
      data: 'Mixed',
      codes: [{ type: 'String', hash: true }],
    },
  },
};
