"""The least cost of a study's data, from the model of the whole horizon."""

from pgm.model.full import full_model


def least_cost(data):
    model = full_model(data)
    model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0)
    return model.objective.value
