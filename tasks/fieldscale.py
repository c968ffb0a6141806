"""The field-scale jobs as tasks."""

from tasks.retrying import step
from tbcore.fieldscale.downscaling.api import downscale_file
from tbcore.fieldscale.fields.api import fields_file
from tbcore.fieldscale.sar.api import sar_file

deconvolve = step("deconvolve", "deconvolve {postings}")(fields_file)
disaggregate = step("downscale", "downscale {coarse}")(downscale_file)
retrieve_from_sar = step("retrieve-sar", "{product} from {source}")(sar_file)
