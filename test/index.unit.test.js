const mongoose = require('mongoose');

it('changes nothing global when it is imported', () => {
  const snapshot = () => ({
    plugins: [...mongoose.plugins],
    options: { ...mongoose.options },
    models: mongoose.modelNames(),
    members: [mongoose.Query, mongoose.Model, mongoose.Document, mongoose.Schema].map((type) =>
      Object.getOwnPropertyDescriptors(type.prototype),
    ),
  });
  const before = snapshot();
  require('modeldef');
  expect(snapshot()).toEqual(before);
});
