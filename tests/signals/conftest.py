from tests.readers.conftest import edf as edf
